import type { Scanner } from "./scanner.ts";

/** Skips a flat list of statements up to `END`. A CREATE or BEGIN in it means that the `END` is missing. */
export function skipStatementList(scanner: Scanner): boolean {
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

/** Skips the rest of a statement whose parentheses may contain semicolons. */
export function skipParenthesizedBodies(scanner: Scanner): boolean {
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
