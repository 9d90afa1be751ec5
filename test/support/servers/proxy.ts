import { connect, createServer } from "node:net";
import { afterAllFiles } from "../cleanup.ts";

/**
 * A loopback TCP proxy in front of a test server, for cutting connections and adding latency.
 * `onRequest(bytes, cut)` sees what a client sends, after it has been passed on. `intercept(bytes, cut)` sees it before,
 * and drops it by returning true. `stall()` stops forwarding in both directions, and keeps every connection open.
 */
export async function startProxy(targetPort, { roundTripMs = 0, onRequest, intercept } = {}) {
  let stalled = false;
  const sockets = new Set();
  const cut = () => {
    for (const socket of sockets) socket.destroy();
  };
  const later = (action) => (roundTripMs > 0 ? setTimeout(action, roundTripMs / 2) : action());
  const forward = (from, to, drops) => {
    sockets.add(from.setNoDelay());
    from.on("data", (bytes) => stalled || drops?.(bytes, cut) || later(() => to.write(bytes)));
    from.on("error", () => {});
    from.on("close", () => {
      sockets.delete(from);
      if (!stalled) later(() => to.end());
    });
  };
  const server = createServer((client) => {
    const upstream = connect(targetPort, "127.0.0.1");
    forward(client, upstream, intercept);
    forward(upstream, client);
    if (onRequest) client.on("data", (bytes) => onRequest(bytes, cut));
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const stop = () => {
    cut();
    server.close();
  };
  afterAllFiles(stop);
  const stall = () => {
    stalled = true;
  };
  return { port: server.address().port, cut, stop, stall };
}
