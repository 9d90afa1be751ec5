import { type ConsolaInstance, createConsola, LogLevels, type LogObject } from "consola/core";
import { redactUrls } from "../../database/url.ts";
import { printable, printableLines } from "../../printable.ts";
import { type Color, Stream } from "./stream.ts";

export interface OutputMode {
  readonly json?: boolean | undefined;
  readonly quiet?: boolean | undefined;
  readonly debug?: boolean | undefined;
}

const LABELS: Readonly<Record<string, [string, Color]>> = { warn: ["Warning:", "yellow"], debug: ["Debug:", "dim"] };
const CLEAR_LINE = "\r\x1b[K";

/** Results go to standard output, as text or as one JSON document. All else goes to standard error. */
export class Output {
  mode: OutputMode = {};
  /** Returns the project's file names that hold a line break, which must not be mistaken for one of the text's own. */
  multilineNames: () => readonly string[] = () => [];
  readonly stdout: Stream;
  readonly stderr: Stream;
  #logger: ConsolaInstance | undefined;
  readonly #warned = new Set<string>();
  #hasStatusLine = false;

  private constructor(stdout: Stream, stderr: Stream) {
    this.stdout = stdout;
    this.stderr = stderr;
  }

  static async open(): Promise<Output> {
    return new Output(await Stream.open(1), await Stream.open(2));
  }

  /** Prints a result as text, except under --json or --quiet. */
  print(text: string): void {
    if (!this.mode.json && !this.mode.quiet) this.#write(this.stdout, text);
  }

  /** Like `print`, for SQL that another program may run. It is changed only for a terminal. */
  printScript(sql: string): void {
    if (this.stdout.isTerminal) this.print(sql);
    else if (!this.mode.json && !this.mode.quiet) this.#writeRaw(this.stdout, sql);
  }

  /** Prints a command for a CI system, on standard error if standard output is not for text. */
  printCiCommand(prefix: string, text: string): void {
    this.#writeRaw(this.mode.json || this.mode.quiet ? this.stderr : this.stdout, prefix + printable(text));
  }

  /** Prints the result as JSON, only under --json. */
  document(value: object): void {
    if (this.mode.json) this.#writeRaw(this.stdout, printableLines(JSON.stringify(value, null, 2)));
  }

  notice(message: string): void {
    this.#log.info(message);
  }

  warn(message: string): void {
    this.#log.warn(message);
  }

  warnOnce(message: string): void {
    if (!this.#warned.has(message)) this.warn(message);
    this.#warned.add(message);
  }

  /** Under --debug, says where a setting came from. */
  setting(name: string, { value, source }: { readonly value: unknown; readonly source: string }): void {
    if (this.mode.debug) this.#log.debug(`${name} is ${[value].flat().join(", ")} (from ${source})`);
  }

  /** Prints to standard error as is. The caller has already formatted the text and removed secrets. */
  complain(text: string): void {
    this.#write(this.stderr, text);
  }

  /** Asks a question on standard error, and leaves the cursor after it. */
  prompt(question: string): void {
    this.stderr.write(printable(question));
  }

  /** On a terminal, shows a live line that the next output replaces. */
  status(text: string | undefined): void {
    if (!this.stderr.isLive || (text === undefined && !this.#hasStatusLine)) return;
    this.stderr.write(CLEAR_LINE + this.stderr.paint("dim", printable(text ?? "").slice(0, this.stderr.columns - 1)));
    this.#hasStatusLine = text !== undefined;
  }

  get #log(): ConsolaInstance {
    const log = ({ type, args }: LogObject): void => {
      const [label, color = "dim"] = LABELS[type] ?? [];
      const message = redactUrls(args.join(" "));
      this.#write(this.stderr, label ? `${this.stderr.paint(color, label)} ${message}` : message);
    };
    this.#logger ??= createConsola({ level: LogLevels.debug, throttle: 0, reporters: [{ log }] });
    return this.#logger;
  }

  #write(stream: Stream, text: string): void {
    const names = text.includes("\n") ? this.multilineNames() : [];
    const joined = names.reduce((result, name) => result.replaceAll(name, () => printable(name)), text);
    this.#writeRaw(stream, printableLines(joined.replaceAll("\r\n", "\n")));
  }

  #writeRaw(stream: Stream, text: string): void {
    this.status(undefined);
    stream.write(`${text}\n`);
  }
}
