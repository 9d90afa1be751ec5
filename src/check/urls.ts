import { decodeLeniently } from "../engines/url.ts";

/** The URL with these parameters in place of its own. An undefined value takes one out. */
export function withParameters(url: string, changes: ReadonlyMap<string, string | undefined>): string {
  const [, base = url, query = ""] = /^([^?]*)\?(.*)$/s.exec(url) ?? [];
  const kept = query
    .split("&")
    .filter((pair) => pair !== "" && !changes.has(decodeLeniently(pair.split("=")[0] ?? "")));
  const added = [...changes].flatMap(([name, value]) =>
    value === undefined ? [] : [`${encodeURIComponent(name)}=${encodeURIComponent(value)}`],
  );
  return [base, [...kept, ...added].join("&")].filter(Boolean).join("?");
}
