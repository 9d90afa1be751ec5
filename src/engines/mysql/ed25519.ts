import { createHash } from "node:crypto";
import { ed25519 } from "@noble/curves/ed25519.js";

const { BASE, Fn: scalars } = ed25519.Point;

/**
 * Signs MariaDB's login challenge. This is Ed25519 with the password as the private key. `node:crypto` cannot do it,
 * because it takes only keys of 32 bytes.
 */
export function signChallenge(password: string, challenge: Uint8Array): Buffer {
  const expanded = sha512(Buffer.from(password));
  // The standard clears the three lowest bits and the highest one, and sets the second highest.
  const secret = scalars.create((toNumber(expanded.subarray(0, 32)) & (2n ** 254n - 8n)) | (2n ** 254n));
  const nonce = scalars.create(toNumber(sha512(expanded.subarray(32), challenge)));
  const [publicKey, commitment] = [BASE.multiply(secret).toBytes(), BASE.multiply(nonce).toBytes()];
  const proof = scalars.create(nonce + toNumber(sha512(commitment, publicKey, challenge)) * secret);
  return Buffer.concat([commitment, Buffer.from(proof.toString(16).padStart(64, "0"), "hex").reverse()]);
}

function sha512(...parts: readonly Uint8Array[]): Buffer {
  return createHash("sha512").update(Buffer.concat(parts)).digest();
}

/** Reads the bytes as little-endian. */
function toNumber(bytes: Uint8Array): bigint {
  return BigInt(`0x${Buffer.from(bytes).reverse().toString("hex")}`);
}
