import { closeSync, fstatSync, openSync, readFileSync, readSync } from "node:fs";
import { codeOf, MigrationError, messageOf } from "../errors.ts";

const LARGEST_FILE = 256 * 1024 * 1024;
const BUFFER = Buffer.allocUnsafe(64 * 1024);
const [LF, CR] = [10, 13];
const SAVE_AS_UTF8 = "Save the file as UTF-8.";

const READ_ERRORS: Readonly<Record<string, string>> = {
  ENOENT: "The file does not exist.",
  EACCES: "Permission to read the file was denied.",
  EISDIR: "This is a folder, not a file.",
};

type Encoding = "utf-8" | "utf-16le" | "utf-16be";

/** Reads a file as text with LF line ends and no byte-order mark, whatever its encoding. */
export function readTextFile(path: string): string {
  // Nearly every file is UTF-8, and reading it as that takes half the time and memory.
  const text = read(path, () => readUtf8(path));
  if (text === undefined) {
    throw new MigrationError(
      "The file is larger than 256 MiB.",
      { file: path },
      { hint: "Split it into several files, or load the data with the engine's own client." },
    );
  }
  if (!text.includes("\uFFFD") && !text.includes("\0")) return cleanText(text, path);
  return decodeText(readBytes(path), path);
}

export function readBytes(path: string): Buffer {
  return read(path, () => readFileSync(path));
}

/** Returns undefined if the file is too large. Most files fit the buffer, which saves a call to fstat. */
function readUtf8(path: string): string | undefined {
  const descriptor = openSync(path, "r");
  try {
    let filled = 0;
    for (let more = 1; more > 0 && filled < BUFFER.length; filled += more) {
      more = readSync(descriptor, BUFFER, filled, BUFFER.length - filled, null);
    }
    if (filled < BUFFER.length) return BUFFER.toString("utf8", 0, filled);
    const stats = fstatSync(descriptor);
    if (stats.size > LARGEST_FILE) return undefined;
    // A pipe cannot be read a second time.
    if (!stats.isFile()) return Buffer.concat([BUFFER, readFileSync(descriptor)]).toString();
    return BUFFER.includes(CR) ? withLineFeeds(readFileSync(path)).toString() : readFileSync(path, "utf8");
  } finally {
    closeSync(descriptor);
  }
}

/** `normalizeLineEnds` for UTF-8, in place, so that a huge text is not held twice. */
function withLineFeeds(bytes: Buffer): Buffer {
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] as number;
    if (byte !== CR) bytes[length++] = byte;
    else if (bytes[at + 1] !== LF) bytes[length++] = LF;
  }
  return bytes.subarray(0, length);
}

function decodeText(bytes: Uint8Array, file: string): string {
  const encoding = encodingOf(bytes, file);
  let text: string;
  try {
    text = decoder(encoding, true).decode(bytes);
  } catch {
    const lenient = normalizeLineEnds(decoder(encoding, false).decode(bytes));
    const guess = encoding === "utf-8" ? "; it may be Latin-1 or Windows-1252" : "";
    throw new MigrationError(
      `The text is not valid ${encoding.toUpperCase()}${guess}.`,
      { file, line: lineAt(lenient, lenient.indexOf("\uFFFD")) },
      { hint: SAVE_AS_UTF8 },
    );
  }
  return cleanText(text, file);
}

/** Removes a byte-order mark, normalizes line ends and refuses NUL bytes. */
export function cleanText(raw: string, file: string): string {
  const text = normalizeLineEnds(raw.startsWith("\uFEFF") ? raw.replace(/^\uFEFF+/, "") : raw);
  const nul = text.indexOf("\0");
  if (nul < 0) return text;
  throw new MigrationError(
    "The text holds a NUL byte, which is binary data or a mix of UTF-16 and UTF-8.",
    { file, line: lineAt(text, nul) },
    { hint: `Remove it, because engines ignore the text after it. ${SAVE_AS_UTF8}` },
  );
}

function read<T>(file: string, reader: () => T): T {
  try {
    return reader();
  } catch (cause) {
    // The runtime lists a name that is not UTF-8 with U+FFFD in it, and that name then opens nothing.
    if (codeOf(cause) === "ENOENT" && file.includes("\uFFFD")) {
      const message = "The file's name is not valid UTF-8; it may be Latin-1 or Windows-1252.";
      throw new MigrationError(message, { file }, { cause, hint: "Rename the file, and keep its id." });
    }
    const reason = READ_ERRORS[codeOf(cause) ?? ""] ?? `The file cannot be read: ${messageOf(cause)}.`;
    throw new MigrationError(reason, { file }, { cause, hint: "Check the path and its permissions." });
  }
}

function encodingOf(bytes: Uint8Array, file: string): Encoding {
  const [first, second, third, fourth] = [bytes[0], bytes[1], bytes[2], bytes[3]];
  const littleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0 && fourth === 0);
  if ((littleEndian && third === 0 && fourth === 0) || (first === 0 && second === 0 && fourth)) {
    throw new MigrationError("The text is UTF-32.", { file, line: 1 }, { hint: SAVE_AS_UTF8 });
  }
  if (littleEndian) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0 && third === 0) ? "utf-16be" : "utf-8";
}

function decoder(encoding: Encoding, fatal: boolean): TextDecoder {
  // Bun's types list fewer encodings than it decodes.
  return new TextDecoder(encoding as "utf-8", { fatal });
}

function normalizeLineEnds(text: string): string {
  return text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text;
}

function lineAt(text: string, index: number): number {
  return text.slice(0, index).split("\n").length;
}
