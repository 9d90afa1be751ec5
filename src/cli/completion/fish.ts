import { FLAGS, type Flag, quote, SUBCOMMANDS, VALUE_FLAGS } from "./grammar.ts";

export function fishScript(): string {
  const commands = SUBCOMMANDS.map(({ name, about }) => `-n __drift_words_are -a ${name} -d ${quote(about)}`);
  const operands = SUBCOMMANDS.filter(({ choices }) => choices.length > 0).map(
    ({ name, choices }) => `-n '__drift_words_are ${name}' -a ${quote(choices.join(" "))}`,
  );
  const flags = FLAGS.filter(({ commands }) => commands?.length !== 0).map(completionOf);
  return `# Completion of drift for fish.

# The command and its operands, as typed so far.
function __drift_words
    set -l is_value 1
    for word in (commandline -opc)
        if test $is_value = 1
            set is_value 0
        else if contains -- $word ${VALUE_FLAGS.flatMap(({ spellings }) => spellings).join(" ")}
            set is_value 1
        else if not string match -q -- '-*' $word
            echo $word
        end
    end
end

function __drift_words_are
    set -l words (__drift_words)
    test "$words" = "$argv"
end

function __drift_command_in
    set -l words (__drift_words)
    contains -- "$words[1]" $argv
end

${["-f", ...commands, ...operands, ...flags].map((line) => `complete -c drift ${line}`).join("\n")}`;
}

function completionOf({ spellings, about, value, choices, commands }: Flag): string {
  const word = choices.length > 0 ? `-x -a ${quote(choices.join(" "))}` : "-x";
  return [
    commands && `-n '__drift_command_in ${commands.join(" ")}'`,
    ...spellings.map((spelling) => spelling.replace(/^--/, "-l ").replace(/^-(\w)$/, "-s $1")),
    { none: "", file: "-r -F", folder: "-x -a '(__fish_complete_directories)'", word }[value],
    `-d ${quote(about)}`,
  ]
    .filter(Boolean)
    .join(" ");
}
