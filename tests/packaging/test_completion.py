"""Bash completion, called as readline would call it."""

import re

import pytest
from packaging_support import PROGRAMS, commands_of, options_of, run

DRIVER = """
source "$1"; shift
COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
read -r _ _ function _ < <(complete -p "$1")
word=${COMP_WORDS[-1]}
"$function" "$1" "${word#[=:]}" "${COMP_WORDS[-2]}"
printf '%s\\n' "${COMPREPLY[@]}"
"""


@pytest.fixture
def complete(prefix, tmp_path):
    for name in ["fw.img", "fw two.img", "chip.sim"]:
        (tmp_path / name).touch()

    def offers(line):
        words = re.sub("([=:])(?=.)", r"\1 ", re.sub("([=:])", r" \1", line)).split(" ")
        script = prefix / "share/bash-completion/completions" / words[0]
        output = run("bash", "-c", DRIVER, "bash", script, *words, cwd=tmp_path,
                     env={"PATH": f"{prefix}/bin:/usr/bin:/bin"})
        return set(output.splitlines()) - {""}

    return offers


@pytest.mark.parametrize("program", PROGRAMS)
def test_every_command_and_option_is_offered(complete, program):
    following = {}
    for command in commands_of(program):
        words = [program, *command.split()]
        for depth in range(1, len(words)):
            following.setdefault(" ".join(words[:depth]), set()).add(words[depth])
        assert complete(f"{program} {command} -") == options_of(program, command)
    assert {start: complete(f"{start} ") for start in following} == following


@pytest.mark.parametrize("line, expected", [
    ("rpmc co", {"commit", "counter"}),
    ("rpmc --json flash otp l", {"lock"}),
    ("rpmc -p sim:file=chip.sim counter r", {"read"}),
    ("rpmc --config status counter r", {"read"}),
    ("rpmc commit fw.img --dry", {"--dry-run"}),
    ("rpmc check fw", {"fw.img", "fw two.img"}),
    ("rpmc check --json fw.", {"fw.img"}),
    ("rpmc check --trust ch", {"chip.sim"}),
    ("rpmc check --counter ", set()),
    ("rpmc status ", set()),
    ("rpmc probe -p ser", {"serprog:ip=", "serprog:dev="}),
    ("rpmc probe -p sim:file=ch", {"chip.sim"}),
    ("rpmc probe --config=ch", {"chip.sim"}),
    ("rpmc serve --commit-user roo", {"root"}),
    ("rpmc-fleet list --ledger ch", {"chip.sim"}),
])
def test_offers(complete, line, expected):
    assert complete(line) == expected
