# shellcheck shell=bash
# Completion for rpmc and rpmc-fleet. All that it knows comes from their --help.

# Prints the commands in the help on standard input, such as "flash otp read", one a line.
_rpmc_commands() {
    sed -n '/^Commands:$/,/^$/s/^  \([a-z][a-z0-9-]*\( [a-z][a-z0-9-]*\)*\) .*/\1/p'
}

# Prints the options in the help on standard input, as "--output FILE", "-o FILE" or "--json".
_rpmc_options() {
    sed -n -E -e 's/^  (-.), (--[a-z0-9-]+)( [A-Z][^ ]*)? .*/\1\3\n\2\3/p' \
        -e 's/^      (--[a-z0-9-]+( [A-Z][^ ]*)?) .*/\1/p'
}

_rpmc_offer() {
    mapfile -t COMPREPLY < <(compgen "$@")
}

_rpmc_offer_files() {
    compopt -o filenames 2>/dev/null
    _rpmc_offer -f -- "$1"
}

# _rpmc_offer_value KIND WORD, where KIND is the value's name in the help.
_rpmc_offer_value() {
    case $1 in
    SPEC)
        compopt -o nospace 2>/dev/null
        _rpmc_offer -W 'linux_mtd:dev= linux_spi:dev= serprog:ip= serprog:dev= ft2232_spi:type= ssh:host= sim:file=' -- "$2"
        ;;
    FILE* | PATH* | PEM* | DIR* | DUMP | IMAGE) _rpmc_offer_files "$2" ;;
    USER*) _rpmc_offer -u -- "$2" ;;
    GROUP*) _rpmc_offer -g -- "$2" ;;
    esac
}

# Prints the words of the command so far. Options may stand anywhere, so those are whichever words
# lead along a command's name in the help $1, and are not an option's value.
_rpmc_command_so_far() {
    local names before_value path='' index
    names=$(_rpmc_commands <<<"$1" | sed 's/.*/| & /')
    before_value=" = : $(_rpmc_options <<<"$1" | awk '$2 { printf "%s ", $1 }')"
    for ((index = 1; index < COMP_CWORD; index++)); do
        if [[ $before_value != *" ${COMP_WORDS[index - 1]} "* &&
            $names == *"|$path ${COMP_WORDS[index]} "* ]]; then
            path+=" ${COMP_WORDS[index]}"
        fi
    done
    echo "$path"
}

_rpmc() {
    local program=${1/#\~/$HOME} word=$2 previous=$3 IFS=$' \t\n' help kind path
    COMPREPLY=()
    read -ra path <<<"$(_rpmc_command_so_far "$("$program" --help 2>/dev/null)")"
    help=$("$program" "${path[@]}" --help 2>/dev/null)
    kind=$(_rpmc_options <<<"$help" | awk -v option="$previous" '$1 == option { print $2 }')

    if [[ $previous == [=:] || ${COMP_WORDS[COMP_CWORD]} == [=:] ]]; then
        _rpmc_offer_files "$word" # bash splits sim:file=PATH and --config=PATH at these
    elif [[ $kind ]]; then
        _rpmc_offer_value "$kind" "$word"
    elif [[ $word == -* ]]; then
        _rpmc_offer -W "$(_rpmc_options <<<"$help" | cut -d' ' -f1)" -- "$word"
    elif [[ $help == *$'\nCommands:\n'* ]]; then
        _rpmc_offer -W "$(_rpmc_commands <<<"$help" | cut -d' ' -f$((${#path[@]} + 1)))" -- "$word"
    elif [[ $help != *"${path[*]} [OPTIONS]"* ]]; then
        _rpmc_offer_files "$word"
    fi
}

complete -F _rpmc rpmc rpmc-fleet
