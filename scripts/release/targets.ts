/** Each is also Bun's name for the platform, after `bun-`. */
export const TARGETS = [
  "linux-x64",
  "linux-arm64",
  "linux-x64-musl",
  "linux-arm64-musl",
  "darwin-x64",
  "darwin-arm64",
  "windows-x64",
] as const;

export type Target = (typeof TARGETS)[number];

export function isTarget(name: string): name is Target {
  return TARGETS.some((target) => target === name);
}

export function executableName(target: Target): string {
  return target.startsWith("windows") ? "drift.exe" : "drift";
}

/** Without the version, so that an address for the latest release stays the same. */
export function archiveName(target: Target): string {
  return `drift-${target}.${target.startsWith("windows") ? "zip" : "tar.gz"}`;
}
