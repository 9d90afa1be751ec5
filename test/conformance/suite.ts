import { describe } from "bun:test";
import { commands } from "./commands.ts";
import { crashes } from "./crashes.ts";
import { emptyHistory } from "./empty-history.ts";
import { faults } from "./faults.ts";
import { histories } from "./histories.ts";
import { identity } from "./identity.ts";
import { recovery } from "./recovery.ts";

/**
 * What every engine must do. `server` is one of the objects in test/support/servers, and `traits` says what to expect:
 * `undoes` is what a transaction can undo ("everything", "data" or "nothing"), and `embedded` that there is no server.
 */
export function conformance(server, traits) {
  describe.skipIf(!server.available)(`conformance: ${server.name}`, () => {
    for (const part of [commands, histories, identity, emptyHistory, recovery, crashes, faults]) part(server, traits);
  });
}
