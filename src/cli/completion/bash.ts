import { COMMON_FLAGS, type Flag, ownFlagsOf, SUBCOMMANDS, VALUE_FLAGS } from "./grammar.ts";

const offered = (flags: readonly Flag[]): string => flags.map(({ spelling }) => spelling).join(" ");
const pattern = (flags: readonly Flag[]): string => flags.flatMap(({ spellings }) => spellings).join("|");

/** Needs neither the bash-completion package nor anything newer than macOS's bash 3.2. */
export function bashScript(): string {
  const withChoices = VALUE_FLAGS.filter(({ choices }) => choices.length > 0);
  const taking = (kind: Flag["value"]): string => pattern(VALUE_FLAGS.filter(({ value }) => value === kind));
  const valueCases = withChoices.map((flag) => `${pattern([flag])}) choices="${flag.choices.join(" ")}" ;;`);
  const commandCases = SUBCOMMANDS.map(
    (command) => `${command.name}) own="${offered(ownFlagsOf(command))}" choices="${command.choices.join(" ")}" ;;`,
  );
  return `# Completion of drift for bash.
_drift() {
  local word flag="" command="" operands=0 own="" choices="" words
  # COMP_WORDS is cut at every "=" and ":", also inside a URL.
  read -ra words <<<"\${COMP_LINE:0:COMP_POINT}_"
  local current=\${words[\${#words[@]}-1]%_}
  for word in "\${words[@]:1:\${#words[@]}-2}"; do
    if [[ $flag ]]; then flag=""; continue; fi
    case $word in
      ${pattern(VALUE_FLAGS)}) flag=$word ;;
      -*) ;;
      *) if [[ $command ]]; then operands=1; else command=$word; fi ;;
    esac
  done
  if [[ ! $flag && $current == -*=* ]]; then flag=\${current%%=*} current=\${current#*=}; fi

  local how=""
  if [[ $flag ]]; then
    case $flag in
      ${valueCases.join("\n      ")}
      ${taking("file")}) how=-f ;;
      ${taking("folder")}) how=-d ;;
    esac
  else
    case $command in
      "") choices="${SUBCOMMANDS.map(({ name }) => name).join(" ")}" ;;
      ${commandCases.join("\n      ")}
    esac
    if [[ $current == -* ]]; then
      choices="$own ${offered(COMMON_FLAGS)}"
    elif ((operands)); then
      choices=""
    fi
  fi

  # Only a path is to be escaped, or given a slash.
  if [[ ! $how ]]; then compopt +o filenames 2>/dev/null; fi
  COMPREPLY=()
  while IFS= read -r word; do COMPREPLY+=("$word"); done < <(compgen $how -W "$choices" -- "$current")
}
complete -o filenames -F _drift drift`;
}
