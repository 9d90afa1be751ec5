// A program: PostgreSQL 18's pg_dump, built as WebAssembly. It has no sockets, so it speaks the wire protocol on its
// standard input and output, which the caller joins to a server. Its arguments: the file to write, then pg_dump's own.

import { readSync, writeFileSync, writeSync } from "node:fs";
import { pgDump } from "../tools/node_modules/@electric-sql/pglite-tools/dist/pg_dump.js";

const TERMINATE = "X".charCodeAt(0);
const READY_FOR_QUERY = Buffer.from("Z\0\0\0\x05", "latin1");

function exchange(request, { onRawData }) {
  writeSync(1, request);
  if (request[0] === TERMINATE) return;
  let answer = Buffer.alloc(0);
  while (!answer.subarray(-6, -1).equals(READY_FOR_QUERY)) {
    const chunk = Buffer.alloc(1 << 16);
    const length = readSync(0, chunk);
    if (length === 0) throw new Error(`The server hung up after ${answer}`);
    answer = Buffer.concat([answer, chunk.subarray(0, length)]);
  }
  onRawData(answer);
}

const [file, ...args] = process.argv.slice(2);
// The package also saves and restores the search path of the database that it is usually given.
const pg = { execProtocolRawStream: exchange, exec: async () => {}, query: async () => ({ rows: [{}] }) };
writeFileSync(file, await (await pgDump({ pg, args })).text());
