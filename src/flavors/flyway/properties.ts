/** Java's properties as Flyway reads them: a backslash is an ordinary character, unless it continues a line. */
export function parseProperties(text: string): Map<string, string> {
  const lines = text.split(/\r\n?|\n/).map((line) => line.trim());
  const properties = new Map<string, string>();
  for (let index = 0; index < lines.length; index++) {
    let line = lines[index] ?? "";
    if (line === "" || /^[#!]/.test(line)) continue;
    while (line.endsWith("\\") && !/^(flyway\..*=|$)/.test(lines[index + 1] ?? "")) {
      line = line.slice(0, -1) + lines[++index];
    }
    const [, key = "", value = ""] = /^([^\s=:]*)\s*[=:]?\s*(.*)$/s.exec(line) ?? [];
    properties.set(key, value);
  }
  return properties;
}

/**
 * `flyway.outOfOrder`, `FLYWAY_OUT_OF_ORDER`, `spring.flyway.out-of-order` and `outOfOrder` are all `outoforder`.
 * A placeholder's key is `placeholders.` and its name in lower case.
 */
export function normalizeKey(key: string): string {
  const bare = key.toLowerCase().replace(/^(spring\.)?flyway[._]/, "");
  const placeholder = /^placeholders[._](.*)$/s.exec(bare)?.[1];
  return placeholder === undefined ? bare.replace(/[._-]/g, "") : `placeholders.${placeholder}`;
}

export function listOf(value: string | undefined): string[] {
  return (value ?? "")
    .split(",")
    .map((item) => item.trim())
    .filter((item) => item !== "");
}

/** Whether a value still refers to a variable that is not set, or to one of Flyway's resolvers. */
export function isUnresolved(value: string): boolean {
  return /(?<!\$)\$\{[\w.:-]+\}/.test(value);
}
