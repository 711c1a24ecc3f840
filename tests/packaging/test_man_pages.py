"""The man pages and the sample configuration, held against what the programs say of themselves."""

import json
import re

import pytest
from packaging_support import (BIN, PROGRAMS, attempt, commands_of, make_signing_key, need,
                               options_of, provision, run)

SAMPLE = "share/rpmc/rpmc.conf.example"


def render(prefix, page, width):
    need("man")
    done = attempt("man", "--warnings=w", "-E", "ascii", "-l",
                   prefix / f"share/man/man{page[-1]}/{page}", env={"MANWIDTH": width})
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def entries(text):
    """Returns the headings of a rendered page's tagged paragraphs, split at their commas."""
    tags = re.findall(r"(?:\n\n|^ {0,3}\S.*\n) {7}(\S+(?: \S+)*)", text, re.M)
    return {entry for tag in tags for entry in re.split(" [A-Z]", tag)[0].split(", ")}


@pytest.mark.parametrize("page", ["rpmc.1", "rpmc-fleet.1", "rpmc-attest.1", "rpmc.conf.5"])
def test_page_fits_a_terminal_without_warnings(prefix, page):
    assert max(len(line) for line in render(prefix, page, 80).splitlines()) <= 80


@pytest.mark.parametrize("program", PROGRAMS)
def test_page_has_every_command_and_just_the_options_that_exist(prefix, program):
    page = entries(render(prefix, f"{program}.1", 400))
    commands = commands_of(program)
    options = set().union(*(options_of(program, command) for command in commands))
    assert [name for name in commands
            if not any(re.fullmatch(rf"{name}( \w+)?", entry) for entry in page)] == []
    assert {entry.split()[0] for entry in page if entry.startswith("-")} == options


@pytest.mark.parametrize("section", ["device", "service", "attest", "component x"])
def test_every_key_is_in_the_page_and_the_sample(prefix, tmp_path, section):
    (tmp_path / "bad.conf").write_text(f"[{section}]\nnonsense = 1\n")
    complaint = attempt(BIN / "rpmc", "probe", "--config", tmp_path / "bad.conf").stderr
    keys = set(re.split(", | and ", re.search("this section takes (.*)", complaint)[1]))
    assert keys <= entries(render(prefix, "rpmc.conf.5", 400))
    assert keys <= set(re.findall(r"^#(\w+) = ", (prefix / SAMPLE).read_text(), re.M))


def test_sample_as_it_stands_chooses_nothing(prefix):
    def outcome(configuration, *command):
        done = attempt(BIN / "rpmc", *command, "--json", "--config", configuration)
        return done.returncode, done.stdout

    assert not re.search(r"^[^#\n]", (prefix / SAMPLE).read_text(), re.M)
    for command in [["probe"], ["counter", "read"]]:
        assert outcome(prefix / SAMPLE, *command) == outcome("/dev/null", *command)


def test_sample_with_every_line_enabled_accepts_an_image(prefix, tmp_path):
    provision(tmp_path)
    make_signing_key(tmp_path)
    (tmp_path / "rpmc.conf").write_text(
        re.sub(r"^#(?=\S)", "", (prefix / SAMPLE).read_text(), flags=re.M))
    (tmp_path / "fw.bin").write_text("firmware")
    run(BIN / "rpmc", "image", "sign", "fw.bin", "--key", "signing.pem", "--security-counter", 7,
        "--vid", "example.com", "--cid", "rootfs", "-o", "fw.img", cwd=tmp_path)
    report = run(BIN / "rpmc", "check", "fw.img", "--config", "rpmc.conf", "--component", "rootfs",
                 "-p", "sim:file=chip.sim", "--json", cwd=tmp_path)
    assert json.loads(report)["security_counter"] == 7
