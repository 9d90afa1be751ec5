import { writeSync } from "node:fs";
import { isatty } from "node:tty";
import { codeOf } from "../../errors.ts";

export type Colors = ReturnType<typeof import("picocolors").createColors>;
export type Color = "bold" | "dim" | "red" | "green" | "yellow" | "cyan";

/** Stands for ESC in colour codes until they are written, so that every ESC in a name or message can be escaped. */
const OWN_ESCAPE = `\ufdd0${Math.random().toString(36).slice(2)}`;

/** Standard output or error. `process.stdout` is slow to start, and loses the end of piped output at exit. */
export class Stream {
  readonly isTerminal: boolean;
  /** It is a terminal that can rewrite a line. */
  readonly isLive: boolean;
  /** Some output was lost because the disk is full. */
  overflowed = false;
  readonly #descriptor: 1 | 2;
  readonly #colors: Colors | undefined;

  private constructor(descriptor: 1 | 2, isLive: boolean, colors: Colors | undefined) {
    this.#descriptor = descriptor;
    this.isTerminal = isatty(descriptor);
    this.isLive = isLive;
    this.#colors = colors;
  }

  static async open(descriptor: 1 | 2): Promise<Stream> {
    const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
    const isLive = TERM !== "dumb" && isatty(descriptor);
    const colored = !NO_COLOR && (FORCE_COLOR ? !/^(0|false)$/.test(FORCE_COLOR) : isLive);
    return new Stream(
      descriptor,
      isLive,
      colored ? (await import("picocolors")).default.createColors(true) : undefined,
    );
  }

  get columns(): number {
    return (this.isLive && (this.#descriptor === 1 ? process.stdout : process.stderr).columns) || 80;
  }

  paint(color: Color, text: string): string {
    return (
      this.#colors?.[color]("\0")
        .replaceAll("\x1b", OWN_ESCAPE)
        .replace("\0", () => text) ?? text
    );
  }

  /** Ignores a closed pipe, such as after `head`, which must not stop a migration. */
  write(text: string): void {
    for (let rest = Buffer.from(this.#colors ? text.replaceAll(OWN_ESCAPE, "\x1b") : text); rest.length > 0; ) {
      try {
        rest = rest.subarray(writeSync(this.#descriptor, rest));
      } catch (error) {
        const code = codeOf(error);
        this.overflowed ||= code === "ENOSPC" || code === "EDQUOT";
        if (code !== "EAGAIN") return;
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
      }
    }
  }
}
