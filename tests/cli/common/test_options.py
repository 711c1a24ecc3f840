"""Options are declared beside each command. These tests hold the declarations together."""

import os
import re
import subprocess

import pytest
from support import ROOT, fleet, rpmc


def help_of(program, *command):
    return program.run(*command, "--help").stdout.decode()


def options_by_command(program):
    """For each command, its options' names, values and help texts."""
    listing = help_of(program).split("Commands:\n")[1].split("\n\n")[0]
    commands = re.findall(r"^  ([a-z]+(?: [a-z]+)*) ", listing, re.M)
    assert "serve" in commands
    row = r"^  (?:-\w,|   ) --([a-z-]+)(?: ([A-Z]\S*))? +(.*)"
    return {name: re.findall(row, help_of(program, *name.split()), re.M) for name in commands}


@pytest.mark.parametrize("program, page_name", [(rpmc, "rpmc.1"), (fleet, "rpmc-fleet.1")])
def test_declarations_agree_with_each_other_and_with_the_man_page(program, page_name):
    defaults = set()
    for command, options in options_by_command(program).items():
        assert len({name for name, _, _ in options}) == len(options), command
        for name, _, text in options:
            defaults |= {(name, default) for default in re.findall(r"\(default ([^)]+)\)", text)}
    page = (ROOT / "docs/man" / page_name).read_text().replace("\\-", "-")
    entries = [entry.split("\n", 1) for entry in page.split("\n.TP\n")[1:]]
    assert defaults
    assert [(name, default) for name, default in sorted(defaults)
            if not any(re.search(rf"--{name}(?![\w-])", tag) and f"default {default})" in body
                       for tag, body in entries)] == []


@pytest.mark.parametrize("line, saying", [
    ("image sign --manifest fw", "needs --key"), ("--manifest image sign fw", "needs --key"),
    ("image sign fw --manifest=m", "takes no value"), ("check --manifest", "needs a value"),
    ("check --manifest absent", "cannot read absent"), ("--manifest absent check", "cannot read absent")])
def test_an_option_takes_a_value_in_one_command_and_none_in_another(scratch, line, saying):
    rpmc.using("--config", os.devnull).fails("usage", *line.split(), saying=saying)


def test_a_state_has_no_default_counter():
    options = options_by_command(rpmc)
    counter = {command: text for command in options
               for name, _, text in options[command] if name == "counter"}
    assert "(default 0)" in counter["counter read"] and "default" not in counter["state read"]


@pytest.mark.parametrize("reading, complaint", [
    ("arg_number(args, &to_option)", None),
    ("arg_number(args, &too_option)", "undeclared"),
    ("arg_flag(args, &to_option)", "incompatible pointer type"),
])
def test_an_option_of_another_name_or_type_does_not_compile(reading, complaint):
    source = f"""#include "common/cli/args.h"
        static NUMBER_OPTION(to_option, "to", "V", "the value", RANGE(0, 9));
        uint32_t get(const struct args *args) {{ return {reading}; }}"""
    flags = re.findall(r"-Werror=[\w-]+", (ROOT / "host-agent/CMakeLists.txt").read_text())
    includes = [f"-I{ROOT / folder}" for folder in ["host-agent", "librpmc/include", "flashio/include"]]
    done = subprocess.run(["cc", "-fsyntax-only", *flags, *includes, "-xc", "-"], input=source,
                          text=True, capture_output=True, env={"PATH": "/usr/bin:/bin"})
    assert (done.returncode != 0) == bool(complaint) and (complaint or "") in done.stderr
