import { commandNamed } from "../arguments.ts";
import { COMMANDS, type Invocation } from "../commands.ts";
import { OPTION_ENTRIES, type Option, type OptionName, spellingsOf } from "../options.ts";

type Row = readonly [term: string, meaning: string];
type Block = readonly [heading: string, rows: readonly Row[]];

const COLUMNS = 80;

export async function run({ operands: [topic], output }: Invocation): Promise<void> {
  const [intro, blocks] = topic === undefined ? overview() : aboutCommand(topic);
  const width = Math.max(...blocks.flatMap(([, rows]) => rows.map(([term]) => term.length)));
  const sections = blocks.map(([heading, rows]) =>
    [
      output.stdout.paint("bold", `${heading}:`),
      ...rows.map(([term, meaning]) => hanging(`  ${term.padEnd(width)}  `, meaning)),
    ].join("\n"),
  );
  const text = [intro, ...sections].join("\n\n");
  output.print(text);
  output.document({ help: text });
}

/** Wraps a text that starts after `lead`, and indents its other lines to the same column. */
function hanging(lead: string, text: string): string {
  const lines = text.match(new RegExp(`\\S.{0,${COLUMNS - lead.length - 1}}(?= |$)|\\S+`, "g")) ?? [];
  return lead + lines.join(`\n${" ".repeat(lead.length)}`);
}

function overview(): [string, Block[]] {
  const commands = Map.groupBy(COMMANDS, ([, { group }]) => group);
  const commandBlocks = [...commands].map(
    ([group, members]): Block => [
      group,
      members.map(([name, { operands = "", about }]) => [`${name} ${operands}`.trim(), about]),
    ],
  );
  const options = Map.groupBy(
    OPTION_ENTRIES.filter(([, { group }]) => group),
    ([, { group }]) => group,
  );
  const optionBlocks = [...options].map(([group, members]): Block => [`${group} options`, members.map(optionRow)]);
  const spellings = OPTION_ENTRIES.flatMap(([name, { group, aliases, about }]): Row[] => {
    if (!group) return [[spellingsOf(name).join(", "), about]];
    return aliases ? [[aliases.join(", "), `--${name}`]] : [];
  });
  return [
    "Usage: drift <command> [options]\n\nSQL migrations for SQLite, PostgreSQL, MySQL/MariaDB and ClickHouse.\nExit codes: 0 done, 1 the answer is no, 2 error.",
    [
      ...commandBlocks,
      ...optionBlocks,
      ["Other tools' spellings", [...spellings, ["-d", "--db if its value is a URL, and else --path"]]],
    ],
  ];
}

function aboutCommand(word: string): [string, Block[]] {
  const [name, { operands = "", about, takes = [], group }] = commandNamed(word);
  const own = OPTION_ENTRIES.filter(([option]) => takes.includes(option));
  const common = OPTION_ENTRIES.filter(([option]) => group !== "Other" && ["db", "path", "json"].includes(option));
  const rows = [...own, ...common].map(optionRow);
  const intro = `Usage: ${["drift", name, operands, "[options]"].filter(Boolean).join(" ")}\n\n${about}.`;
  return [intro, rows.length > 0 ? [['Options ("drift help" has the rest)', rows]] : []];
}

function optionRow([name, { value = "", about, choices }]: [OptionName, Option]): Row {
  return [`--${name} ${value}`.trim(), choices ? `${about}: ${choices.join(", ")}` : about];
}
