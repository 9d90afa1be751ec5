import { relative } from "node:path";
import type { CheckResult } from "../../check/check.ts";
import type { Finding } from "../../check/findings.ts";
import type { Environment } from "../../migrations/variables.ts";
import type { Difference } from "../../schema/compare.ts";
import { count } from "../../text.ts";
import type { Output } from "./output.ts";
import type { Stream } from "./stream.ts";

export function describeCheck({ findings, rehearsed }: CheckResult, stream: Stream): string {
  if (rehearsed.length === 0) return "Nothing to check";
  const blocks = findings.map(({ rule, file, line, message, fix }) => {
    const [first, ...rest] = message.split("\n");
    const heading = `${stream.paint("bold", `${file}:${line}:`)} ${stream.paint("red", rule)}: ${first}`;
    return [heading, ...indent(rest, stream), `  ${stream.paint("cyan", "Fix:")} ${fix.replaceAll("\n", " ")}`].join(
      "\n",
    );
  });
  const outcome = findings.length > 0 ? count(findings.length, "finding") : "no findings";
  return [...blocks, `Checked ${count(rehearsed.length, "migration")}: ${outcome}`].join("\n\n");
}

export function describeDifferences(differences: readonly Difference[], stream: Stream): string {
  if (differences.length === 0) return "No differences";
  const blocks = differences.map(({ change, kind, name, diff }) =>
    [stream.paint("bold", `${change} ${kind} ${name}`), ...indent(diff ? diff.split("\n") : [], stream)].join("\n"),
  );
  const summary = `${count(differences.length, "difference")}: - is what the migrations give, + what the database has`;
  return [...blocks, summary].join("\n\n");
}

/** Prints GitHub Actions annotations. */
export function annotate(findings: readonly Finding[], output: Output, env: Environment): void {
  if (env.GITHUB_ACTIONS !== "true") return;
  const data = (text: string): string => text.replace(/[%\r\n]/g, encodeURIComponent);
  const property = (text: string): string => data(text).replace(/[:,]/g, encodeURIComponent);
  for (const { rule, file, line, message, fix } of findings) {
    const path = relative(env.GITHUB_WORKSPACE ?? "", file).replaceAll("\\", "/");
    const text = `file=${property(path)},line=${line},title=${rule}::${data(`${message}\nFix: ${fix}`)}`;
    output.printCiCommand("::error ", text);
  }
}

function indent(lines: readonly string[], stream: Stream): string[] {
  return lines.map(
    (line) => `  ${/^[-+]( |$)/.test(line) ? stream.paint(line[0] === "+" ? "green" : "red", line) : line}`,
  );
}
