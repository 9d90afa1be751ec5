import type { Scanner } from "./scanner.ts";

/**
 * From the last keyword that opens it, passes a body that is a flat list of statements up to `END`. No statement in
 * one creates anything or opens a transaction: where one seems to, the `END` is missing and the next is another's.
 */
export function passStatementList(scanner: Scanner): boolean {
  scanner.enterBody();
  while (scanner.advance() !== "END") {
    if (scanner.previous === ";" && scanner.at("BEGIN")) return false;
    while (scanner.seek("CREATE")) {
      if (scanner.previous !== "AS") return false;
      scanner.advance();
    }
    if (!scanner.at(";")) return false;
  }
  scanner.leaveBody();
  return true;
}

/** Passes the rest of a statement in which parentheses may hold semicolons. */
export function passParenthesizedBodies(scanner: Scanner): boolean {
  while (scanner.seek("(")) {
    scanner.enterBody();
    for (let depth = 1; depth > 0; ) {
      const key = scanner.advance();
      if (key === "(") depth++;
      else if (key === ")") depth--;
      else if (scanner.stop) return false;
    }
    scanner.leaveBody();
    scanner.advance();
  }
  return true;
}
