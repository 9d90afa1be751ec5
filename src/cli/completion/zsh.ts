import { COMMON_FLAGS, type Flag, ownFlagsOf, quote, SUBCOMMANDS, VALUE_FLAGS } from "./grammar.ts";

/** Works both as a file named `_drift` on `fpath` and when it is sourced. */
export function zshScript(): string {
  const commands = SUBCOMMANDS.map(({ name, about }) => quote(`${name}:${about}`));
  const cases = SUBCOMMANDS.map((command) => {
    const operand = command.choices.length > 0 ? [quote(`2:operand:(${command.choices.join(" ")})`)] : [];
    return `${command.name}) own=(${[...ownFlagsOf(command).flatMap(specsOf), ...operand].join(" ")}) ;;`;
  });
  return `#compdef drift

_drift_commands() {
  local -a commands=(
    ${commands.join("\n    ")}
  )
  _describe command commands
}

_drift() {
  local -a own
  local -i i
  for ((i = 2; i < CURRENT; i++)); do
    case $words[i] in
      ${VALUE_FLAGS.flatMap(({ spellings }) => spellings).join("|")}) ((i++)) ;;
      -*) ;;
      *) break ;;
    esac
  done
  ((i < CURRENT)) && case $words[i] in
    ${cases.join("\n    ")}
  esac
  _arguments -S \\
    ${COMMON_FLAGS.flatMap(specsOf).join(" \\\n    ")} \\
    '1:command:_drift_commands' $own
}

if [[ $funcstack[1] == _drift ]]; then _drift "$@"; else compdef _drift drift; fi`;
}

function specsOf({ spellings, about, value, choices }: Flag): string[] {
  const word = choices.length > 0 ? `(${choices.join(" ")})` : " ";
  const action = { none: "", file: ":file:_files", folder: ":folder:_path_files -/", word: `:value:${word}` }[value];
  const meaning = about.replace(/[[\]]/g, "\\$&");
  return spellings.map((spelling) => quote(`*${spelling}${value === "none" ? "" : "="}[${meaning}]${action}`));
}
