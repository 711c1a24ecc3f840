"""The manual's commands run, and its links lead somewhere."""

import os
import re
import subprocess

import pytest
from support import BIN, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# Their `sh` blocks need nothing but the simulator. A line that is meant to fail is written
#     COMMAND || echo $?    # EXIT_CODE: ERROR
RUNNABLE = ["README.md", "docs/anti-rollback.md", "docs/provisioning.md", "docs/attestation.md",
            "docs/simulator.md", "docs/ledger.md", "docs/master-keys.md", "docs/state.md", "docs/images.md",
            "docs/signing.md", "docs/guide-factory.md"]


@pytest.mark.parametrize("page", RUNNABLE)
def test_commands_do_what_the_page_says(page, tmp_path):
    script = "".join(re.findall(r"^```sh\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M))
    promised = re.findall(r"\|\| echo \$\? +# (\d): (\w+)", script)
    done = subprocess.run(
        ["sh", "-ec", script], cwd=tmp_path, text=True, capture_output=True, timeout=120,
        env={**os.environ, "PATH": f"{BIN}:{os.environ['PATH']}"},
    )
    assert script and done.returncode == 0, done.stderr
    codes = re.findall(r"^(\d)$", done.stdout, re.M)
    errors = re.findall(r"^rpmc(?:-fleet)?: (?!warning)(\w+):", done.stderr, re.M)
    assert (codes, errors) == ([code for code, _ in promised], [name for _, name in promised])


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^):#]*)(?:#([^)]*))?\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_every_error_name_is_in_the_manual():
    source = (ROOT / "librpmc/src/result.c").read_text()
    names = set(re.findall(r'\{RPMC_E_\w+, \w+, "(\w+)"', source))
    manual = (ROOT / "docs/errors.md").read_text()
    assert names and {name for name in names if f"`{name}`" not in manual} == set()
