import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { ConnectionError, DriftError, reasonOf } from "../../errors.ts";
import { type Address, describeAddress, isSocket } from "./url.ts";

const TLS_REQUEST = 80877103;
const CANCEL_REQUEST = 80877102;
const KEEPALIVE_MS = 15_000;
const CANCEL_TIMEOUT_MS = 5000;

export type Encryption = "none" | "if-offered" | "required";

export class HandshakeError extends ConnectionError {}

/**
 * Opens the socket beneath a connection. The driver's own has no `prefer` mode, and cancels only without TLS.
 *
 * @param signal Destroys the socket whenever it fires, also after this has returned.
 */
export async function openSocket(address: Address, encryption: Encryption, signal: AbortSignal): Promise<Socket> {
  const guard = (socket: Socket): Socket => {
    signal.addEventListener("abort", () => socket.destroy());
    // This listener keeps an error from being uncaught while nothing else waits on the socket.
    return socket.on("error", () => {});
  };
  const { host, hostAddress, port } = address;
  const socket = guard(isSocket(address) ? connect(describeAddress(address)) : connect(port, hostAddress ?? host));
  await event(socket, "connect");
  if (isSocket(address)) return socket;
  socket.setNoDelay(true).setKeepAlive(true, KEEPALIVE_MS);
  if (encryption === "none") return socket;

  socket.write(packet(TLS_REQUEST));
  const answer = String(await event(socket, "data"));
  if (answer === "N" && encryption === "if-offered") return socket;
  try {
    if (answer !== "S") throw refusal(address, answer);
    const { startTls } = await import("./tls.ts");
    const secure = guard(startTls(socket, address));
    await event(secure, "secureConnect");
    return secure;
  } catch (error) {
    socket.destroy();
    if (error instanceof DriftError) throw error;
    throw new HandshakeError(`TLS with ${describeAddress(address)} failed: ${reasonOf(error)}.`, {
      cause: error,
      hint: "sslrootcert must name the authority that signed the server's certificate. sslmode=verify-full also needs the certificate to name the host; verify-ca does not.",
    });
  }
}

/** Resolves once the server has passed the request on, so that it cannot hit a later statement. */
export async function requestCancel(address: Address, encryption: Encryption, key: readonly number[]): Promise<void> {
  const socket = await openSocket(address, encryption, AbortSignal.timeout(CANCEL_TIMEOUT_MS));
  socket.resume().write(packet(CANCEL_REQUEST, ...key));
  await once(socket, "close");
}

function refusal(address: Address, answer: string): ConnectionError {
  const server = `The server at ${describeAddress(address)}`;
  if (answer === "N") {
    return new ConnectionError(`${server} does not offer TLS, which sslmode=${address.tls.mode} requires.`, {
      hint: "If the network can be trusted, add sslmode=disable to the URL.",
    });
  }
  return new ConnectionError(`${server} does not answer as PostgreSQL does.`, { hint: "Check the host and port." });
}

/** Like `once`, but also fails when the socket closes first. */
function event(socket: Socket, name: string): Promise<unknown> {
  return new Promise((resolve, reject) => {
    socket.once(name, resolve).once("error", reject);
    socket.once("close", () => reject(new Error("the server closed the connection")));
  });
}

function packet(...words: number[]): Buffer {
  const bytes = Buffer.alloc(4 * (words.length + 1));
  for (const [index, word] of [bytes.length, ...words].entries()) bytes.writeInt32BE(word, 4 * index);
  return bytes;
}
