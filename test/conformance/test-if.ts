import { test } from "bun:test";

const nothing = () => {};

/** A test that does not apply to an engine is left out, so that a skip always means a missing server. */
export function testIf(applies) {
  return applies ? test : Object.assign(() => {}, { each: () => nothing });
}
