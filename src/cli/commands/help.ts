import { commandNamed } from "../arguments.ts";
import { COMMANDS, type Invocation } from "../commands.ts";
import { keysOf, OPTION_ENTRIES, type Option, type OptionName, spellingsOf, variablesOf } from "../options.ts";

type Row = readonly [term: string, meaning: string];
type Block = readonly [heading: string, rows: readonly Row[]];

interface Page {
  readonly intro: string;
  readonly blocks: readonly Block[];
  readonly outro: string;
}

const COLUMNS = 80;
const TOPICS = new Map([
  ["options", allOptions],
  ["settings", allSettings],
]);

export async function run({ operands: [topic], output }: Invocation): Promise<void> {
  const { intro, blocks, outro } = topic === undefined ? overview() : (TOPICS.get(topic)?.() ?? aboutCommand(topic));
  const width = Math.max(...blocks.flatMap(([, rows]) => rows.map(([term]) => term.length)));
  const sections = blocks.map(([heading, rows]) =>
    [
      output.stdout.paint("bold", `${heading}:`),
      ...rows.map(([term, meaning]) => hanging(`  ${term.padEnd(width)}  `, meaning)),
    ].join("\n"),
  );
  const text = [intro, sections.join(topic === undefined ? "\n" : "\n\n"), outro].filter(Boolean).join("\n\n");
  output.print(text);
  output.document({ help: text });
}

/** Wraps a text that starts after `lead`, and indents its other lines to the same column. */
function hanging(lead: string, text: string): string {
  const lines = text.match(new RegExp(`\\S.{0,${COLUMNS - lead.length - 1}}(?= |$)|\\S+`, "g")) ?? [];
  return lead + lines.join(`\n${" ".repeat(lead.length)}`);
}

function overview(): Page {
  const groups = [...Map.groupBy(COMMANDS, ([, { group }]) => group)];
  const isBrief = (group: string): boolean => group === "Other" || group === "As in other tools";
  const names = groups
    .filter(([group]) => isBrief(group))
    .map(([group, members]) => hanging(`${group}: `, members.map(([name]) => name).join(", ")));
  return {
    intro: "Usage: drift <command> [--db URL] [--path DIR] [options]",
    blocks: groups
      .filter(([group]) => !isBrief(group))
      .map(([group, members]) => [group, members.map(([name, { about }]) => [name, about])]),
    outro: [...names, 'More: "drift help COMMAND", "drift help options", "drift help settings"'].join("\n"),
  };
}

function aboutCommand(word: string): Page {
  const [name, { operands = "", about, takes = [], uses = [], meanings = {}, example, group }] = commandNamed(word);
  const own = OPTION_ENTRIES.filter(([option]) => takes.includes(option) || uses.includes(option));
  const shared = group === "Other" || name === "new" ? [] : ["db", "environment", "path", "json"];
  const common = OPTION_ENTRIES.filter(([option]) => shared.includes(option));
  const blocks: Block[] = [
    ["Options", own.map(([option, spec]) => optionRow([option, { ...spec, about: meanings[option] ?? spec.about }]))],
    ['Common options ("drift help options" has the rest)', common.map(optionRow)],
  ];
  return {
    intro: `Usage: ${["drift", name, operands, "[options]"].filter(Boolean).join(" ")}\n\n${hanging("", `${about}.`)}`,
    blocks: blocks.filter(([, rows]) => rows.length > 0),
    outro: `Example:\n  ${["drift", name, example].filter(Boolean).join(" ")}`,
  };
}

function allOptions(): Page {
  const groups = Map.groupBy(
    OPTION_ENTRIES.filter(([, { group }]) => group),
    ([, { group }]) => group,
  );
  const spellings = OPTION_ENTRIES.flatMap(([name, { group, aliases, about }]): Row[] => {
    if (!group) return [[spellingsOf(name).join(", "), about]];
    return aliases ? [[aliases.join(", "), `--${name}`]] : [];
  });
  return {
    intro: "Options can go before or after the command.",
    blocks: [
      ...[...groups].map(([group, members]): Block => [`${group} options`, members.map(optionRow)]),
      ["Other tools' spellings", [...spellings, ["-d", "--db if its value is a URL, otherwise --path"]]],
    ],
    outro: "Exit codes: 0 done; 1 pending migrations, differences or findings; 2 error.",
  };
}

function allSettings(): Page {
  const rows = OPTION_ENTRIES.flatMap(([name]): Row[] => {
    const [[key = ""], [variable]] = [keysOf(name), variablesOf(name)];
    return variable ? [[`--${name}`, `${variable.padEnd(24)}  ${key}`.trim()]] : [];
  });
  return {
    intro: hanging(
      "",
      "A flag overrides a variable, and a variable overrides drift.json. The database URL is the exception: drift.json overrides DB_URL and DATABASE_URL, and a chosen environment overrides every variable.",
    ),
    blocks: [["Flag, variable and config key", rows]],
    outro: '--debug shows where each one came from. "drift config-schema" has every key.',
  };
}

function optionRow([name, { value = "", about, choices }]: [OptionName, Option]): Row {
  return [`--${name} ${value}`.trim(), choices ? `${about}: ${choices.join(", ")}` : about];
}
