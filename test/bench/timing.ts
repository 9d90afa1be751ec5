/** Runs a program that must succeed. Returns how many milliseconds it took, and its peak memory in MB. */
export async function measure(command, options) {
  const start = performance.now();
  const child = Bun.spawn(command, { ...options, stdout: "ignore", stderr: "pipe" });
  const [code, stderr] = await Promise.all([child.exited, child.stderr.text()]);
  const time = performance.now() - start;
  if (code !== 0) throw new Error(`${command.join(" ")} failed:\n${stderr}`);
  return { time, memory: child.resourceUsage().maxRSS / 2 ** 20 };
}

/** Returns the median time of each contender. One is `{ command, options, prepare }`, and `prepare` is not timed. */
export async function medians(contenders, rounds) {
  const entries = contenders.map((contender) => ({ ...contender, times: [] }));
  for (let round = 0; round < rounds; round++) {
    // A program runs slower just after some others, so each round starts with another, and every second runs backwards.
    const rotated = entries.map((_, index) => entries[(index + (round >> 1)) % entries.length]);
    for (const { command, options, prepare, times } of round % 2 ? rotated.reverse() : rotated) {
      await prepare?.();
      times.push((await measure(command, options)).time);
    }
  }
  return entries.map(({ times }) => times.sort((a, b) => a - b)[times.length >> 1]);
}

export const row = (cells) => console.log(`| ${cells.join(" | ")} |`);
export const number = (value) => (value === undefined ? "" : Math.round(value).toLocaleString("en"));
export const ratio = (a, b) => (a && b ? (a / b).toFixed(2) : "");

export function heading(cells) {
  console.log();
  row(cells);
  row(cells.map((_, index) => (index === 0 ? "---" : "--:")));
}
