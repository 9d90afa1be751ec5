import { binary } from "./project.ts";

/**
 * Runs the binary on a terminal, in a project's folder. `answer` is typed once the screen ends in a question.
 * Resolves to the exit code and everything that was shown.
 */
export async function onTerminal(app, args, answer) {
  let screen = "";
  const closed = Promise.withResolvers();
  const child = Bun.spawn([binary(), ...args], {
    cwd: app.root,
    env: { HOME: app.root, TERM: "xterm", NO_COLOR: "1", ...(app.url && { DB_URL: app.url }), ...app.env },
    terminal: {
      cols: 100,
      data(terminal, bytes) {
        screen += Buffer.from(bytes);
        if (answer !== undefined && /(Type its name.*:|\[yes\/no\]) $/.test(screen)) terminal.write(answer);
      },
      exit: closed.resolve,
    },
  });
  const [code] = await Promise.all([child.exited, closed.promise]);
  child.terminal.close();
  return { code, screen: screen.replaceAll("\r\n", "\n") };
}
