// As much of ClickHouse's HTTP interface as Drift uses, in front of chdb: the current engine, which has no server.
// A program of its own. It takes a port, and finds config.xml and keeps its data in the working directory.
import { resolve } from "node:path";
import { Session } from "../../tools/node_modules/chdb/index.mjs";

const sessions = new Map();
const running = new Set();

function connect() {
  // chdb waits for mutations by default, and a server does not.
  const connectionArgs = [`--config-file=${resolve("config.xml")}`, "--mutations_sync=0"];
  return new Session(resolve("data"), { connectionArgs });
}

function refusal(code, message) {
  return new Error(`Code: ${code}. DB::Exception: ${message}.`);
}

const NOT_SETTINGS = /^(query_id|session_\w+|default_format|wait_end_of_query|database)$/;

async function run(connection, sql, parameters) {
  // A server applies these to one request. Drift sends the same ones until it makes them by SET.
  if (parameters.has("database")) await connection.queryAsync(`USE ${JSON.stringify(parameters.get("database"))}`);
  const settings = [...parameters].filter(([name]) => !NOT_SETTINGS.test(name));
  const assignments = settings.map(([name, value]) => `${name} = '${value}'`).join(", ");
  if (assignments && assignments !== connection.assignments) await connection.queryAsync(`SET ${assignments}`);
  connection.assignments = assignments;
  // chdb picks its own query ids, so the client's travels as a setting. A read-only session refuses that.
  await connection.queryAsync(`SET log_comment = '${parameters.get("query_id") ?? ""}'`).catch(() => {});
  const aboutQueries = /^KILL QUERY|system\.processes/.test(sql);
  const text = aboutQueries ? sql.replaceAll("query_id", "Settings['log_comment']") : sql;
  const result = await connection.queryAsync(text, { format: parameters.get("default_format") ?? "TabSeparated" });
  return result.bytes();
}

async function answer(sql, parameters) {
  const id = parameters.get("session_id");
  if (!sessions.has(id) && parameters.get("session_check") === "1") throw refusal(372, "Session not found");
  const session = sessions.get(id) ?? { connection: connect() };
  if (session.busy) throw refusal(373, "Session is locked by a concurrent client");
  const queryId = parameters.get("query_id") ?? Symbol();
  if (running.has(queryId)) throw refusal(216, `Query with id = ${queryId} is already running`);
  running.add(queryId);
  if (id) sessions.set(id, session);
  clearTimeout(session.expiry);
  session.busy = true;
  try {
    return await run(session.connection, sql, parameters);
  } finally {
    session.busy = false;
    running.delete(queryId);
    const close = () => {
      sessions.delete(id);
      session.connection.close();
    };
    session.expiry = setTimeout(close, id ? 1000 * (parameters.get("session_timeout") ?? 60) : 0);
  }
}

// The engine stops when its last connection closes.
sessions.set(Symbol("first"), { connection: connect() });

Bun.serve({
  hostname: "127.0.0.1",
  port: Number(process.argv[2]),
  idleTimeout: 0,
  async fetch(request) {
    try {
      return new Response(await answer(await request.text(), new URL(request.url).searchParams));
    } catch (error) {
      return new Response(`${error.message}\n`, { status: 500 });
    }
  },
});
