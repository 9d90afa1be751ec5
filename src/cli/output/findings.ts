import { relative } from "node:path";
import type { CheckResult } from "../../check/check.ts";
import { type Finding, WARNING_RULES, type Warning } from "../../check/findings.ts";
import type { Environment } from "../../migrations/variables.ts";
import type { Difference } from "../../schema/compare.ts";
import type { ScratchInfo } from "../../scratch/rehearsal.ts";
import { count } from "../../text.ts";
import type { Output } from "./output.ts";
import type { Stream } from "./stream.ts";

export function describeCheck(result: CheckResult, stream: Stream, engineLine: string | undefined): string {
  const { findings, warnings, rehearsed, rulesOff } = result;
  if (rehearsed.length + findings.length === 0) return "Nothing to check";
  const outcome = findings.length > 0 ? count(findings.length, "finding") : "no findings";
  const summary = [
    engineLine,
    rulesOff.length > 0 &&
      `No migration counts as deployed, so these rules were off: ${rulesOff.join(", ")}.\nTurn them on with --base GIT_REF, --since ID, or a database that has the deployed migrations.`,
    warnings.length > 0 && `${count(warnings.length, "warning")}. Warnings fail the check only with --strict.`,
    `Checked ${count(rehearsed.length, "migration")}: ${outcome}`,
  ];
  return [
    ...[...findings, ...warnings].map((each) => describeFinding(each, stream)),
    summary.filter(Boolean).join("\n"),
  ].join("\n\n");
}

export function describeFinding({ rule, file, line, message, fix }: Finding | Warning, stream: Stream): string {
  const isWarning = WARNING_RULES.some((each) => each === rule);
  const label = isWarning ? stream.paint("yellow", `warning: ${rule}`) : stream.paint("red", rule);
  const [first, ...rest] = message.split("\n");
  const heading = `${stream.paint("bold", `${file}:${line}:`)} ${label}: ${first}`;
  return [heading, ...indent(rest, stream), `  ${stream.paint("cyan", "Fix:")} ${fix.replaceAll("\n", " ")}`].join(
    "\n",
  );
}

export function describeScratch({ engine, embedded, target }: ScratchInfo): string {
  return `Rehearsed on ${embedded ? "the embedded " : ""}${engine}${target ? `; the database runs ${target}` : ""}.`;
}

export function describeDifferences(
  differences: readonly Difference[],
  stream: Stream,
  other = "database",
  labels?: Readonly<Record<Difference["change"], string>>,
): string {
  if (differences.length === 0) return "No differences";
  const blocks = differences.map(({ change, kind, name, diff }) =>
    [
      stream.paint("bold", `${labels?.[change] ?? change} ${kind} ${name}`),
      ...indent(diff ? diff.split("\n") : [], stream),
    ].join("\n"),
  );
  const summary = `${count(differences.length, "difference")}: - is what the migrations give, + what the ${other} has`;
  return [...blocks, summary].join("\n\n");
}

/** Prints GitHub Actions annotations. */
export function annotate({ findings, warnings }: CheckResult, output: Output, env: Environment): void {
  if (env.GITHUB_ACTIONS !== "true") return;
  const data = (text: string): string => text.replace(/[%\r\n]/g, encodeURIComponent);
  const property = (text: string): string => data(text).replace(/[:,]/g, encodeURIComponent);
  for (const each of [...findings, ...warnings]) {
    const { rule, file, line, message, fix } = each;
    const path = relative(env.GITHUB_WORKSPACE ?? "", file).replaceAll("\\", "/");
    const text = `file=${property(path)},line=${line},title=${rule}::${data(`${message}\nFix: ${fix}`)}`;
    output.printCiCommand(findings.includes(each as Finding) ? "::error " : "::warning ", text);
  }
}

function indent(lines: readonly string[], stream: Stream): string[] {
  return lines.map(
    (line) => `  ${/^[-+]( |$)/.test(line) ? stream.paint(line[0] === "+" ? "green" : "red", line) : line}`,
  );
}
