import { connect, isIP, type Socket } from "node:net";
import { type ConnectionOptions, connect as connectTls } from "node:tls";
import type { Protocol, ServerSession } from "../protocol.ts";
import { identifier } from "../quote.ts";
import { tlsOptions } from "../tls.ts";
import type { ClickHouseUrl, Login } from "../url.ts";
import { NativeSession } from "./session.ts";

const KEEPALIVE_MS = 20_000;

/** ClickHouse's own protocol over TCP or TLS. Each session is one socket. */
export class NativeProtocol implements Protocol {
  readonly carriesSetup = false;
  readonly keepsQueryIds = true;
  readonly #target: ClickHouseUrl;
  readonly #login: Login;
  readonly #tls: ConnectionOptions | undefined;
  readonly #sockets = new Set<Socket>();

  constructor(
    target: ClickHouseUrl,
    readonly port: number,
    login: Login,
  ) {
    this.#target = target;
    this.#login = login;
    // Unlike an HTTPS agent, a TLS socket does not send the host's name by itself.
    this.#tls = target.tls && { ...(!isIP(target.host) && { servername: target.host }), ...tlsOptions(target.tls) };
  }

  async openSession(signal: AbortSignal): Promise<ServerSession> {
    const { host, user, requestParameters, silenceSeconds } = this.#target;
    const password = await this.#login.password();
    const address = { host, port: this.port };
    const socket = this.#tls ? connectTls({ ...address, ...this.#tls }) : connect(address);
    socket.setNoDelay(true).setKeepAlive(true, KEEPALIVE_MS);
    this.#sockets.add(socket.once("close", () => this.#sockets.delete(socket)));

    const session = new NativeSession(socket, requestParameters.quota_key ?? "", silenceSeconds * 500);
    try {
      await session.logIn(user, password, this.#tls ? "secureConnect" : "connect", signal);
      const { role } = requestParameters;
      if (role) await session.send(`SET ROLE ${identifier(role)}`, { queryId: "", signal });
      return session;
    } catch (error) {
      session.close();
      throw error;
    }
  }

  async close(): Promise<void> {
    for (const socket of this.#sockets) socket.destroy();
  }
}
