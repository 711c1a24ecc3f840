"""The guide for a microcontroller runs as it is written, and prints what it promises."""

import os
import re

from packaging_support import BIN, SOURCE, run

GUIDE = (SOURCE / "docs/guide-microcontroller.md").read_text()


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", GUIDE, re.S | re.M)


def test_each_boot_ends_as_the_guide_says(tmp_path):
    script = "".join(blocks("sh"))
    promised = re.findall(r"^power_on\b.*# (.*)", script, re.M)
    printed = run("sh", "-ec", script, cwd=tmp_path,
                  env={"SRC": str(SOURCE), "PATH": f"{BIN}:{os.environ['PATH']}"})
    assert "refused: rollback" in promised
    assert re.findall(r"^(?:boots,|refused:) .*", printed, re.M) == promised


def test_the_guide_quotes_the_code_that_it_builds():
    source = (SOURCE / "docs/examples/c/boot.c").read_text()
    assert blocks("c") and [block for block in blocks("c") if block not in source] == []
