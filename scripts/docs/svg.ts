// Draws a terminal's output as SVG. It knows the escape codes that Drift writes, and refuses any other.

interface Style {
  readonly color: string;
  readonly weight: "" | "bold" | "dim";
}

interface Cell extends Style {
  readonly character: string;
}

const PLAIN: Style = { color: "#e6edf3", weight: "" };
const STYLE_CODES: Readonly<Record<string, Partial<Style>>> = {
  "1m": { weight: "bold" },
  "2m": { weight: "dim" },
  "22m": { weight: "" },
  "31m": { color: "#ff7b72" },
  "32m": { color: "#56d364" },
  "33m": { color: "#e3b341" },
  "36m": { color: "#56d4dd" },
  "39m": { color: PLAIN.color },
};
const [FONT_SIZE, CELL_WIDTH, LINE_HEIGHT, MARGIN] = [13, 7.8, 18, 16];

function linesOf(output: string, columns: number): Cell[][] {
  let line: Cell[] = [];
  const lines = [line];
  let column = 0;
  let style = PLAIN;
  // biome-ignore lint/suspicious/noControlCharactersInRegex: ESC starts each code
  for (const [character, code] of output.matchAll(/\x1b\[([\d;?]*[A-Za-z])|./gsu)) {
    if (code === "K") line.splice(column);
    else if (code === "2K") line.splice(0);
    else if (code) {
      if (!STYLE_CODES[code]) throw new Error(`The escape code ${code} is not known.`);
      style = { ...style, ...STYLE_CODES[code] };
    } else if (character === "\r") column = 0;
    else {
      if (character === "\n" || column === columns) {
        line = [];
        lines.push(line);
        column = 0;
      }
      if (character !== "\n") line[column++] = { ...style, character };
    }
  }
  return lines.slice(0, lines.findLastIndex((cells) => cells.length > 0) + 1);
}

/** Each run of one style has a place and a width of its own, so that columns line up in any font. */
function drawLine(cells: readonly Cell[], row: number): string[] {
  const runs: (Style & { start: number; text: string })[] = [];
  for (const [start, { character, ...style }] of cells.entries()) {
    const last = runs.at(-1);
    if (last?.color === style.color && last.weight === style.weight) last.text += character;
    else runs.push({ ...style, start, text: character });
  }
  return runs.map(({ color, weight, start, text }) => {
    const place = `x="${(MARGIN + start * CELL_WIDTH).toFixed(1)}" y="${MARGIN + FONT_SIZE + row * LINE_HEIGHT}"`;
    const width = `textLength="${([...text].length * CELL_WIDTH).toFixed(1)}"`;
    const look = { "": "", bold: ' font-weight="bold"', dim: ' opacity="0.6"' }[weight];
    // Viewers collapse ordinary spaces.
    return `<text ${place} ${width} fill="${color}"${look}>${Bun.escapeHTML(text).replaceAll(" ", "\u00a0")}</text>`;
  });
}

export function drawTerminal(output: string, columns: number): string {
  const lines = linesOf(output, columns);
  const [width, height] = [Math.ceil(columns * CELL_WIDTH) + 2 * MARGIN, lines.length * LINE_HEIGHT + 2 * MARGIN];
  const font = `font-family="Menlo, Consolas, DejaVu Sans Mono, monospace" font-size="${FONT_SIZE}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" ${font}>`,
    "<title>Drift in a terminal</title>",
    `<rect width="${width}" height="${height}" rx="8" fill="#0d1117"/>`,
    ...lines.flatMap(drawLine),
    "</svg>\n",
  ].join("\n");
}
