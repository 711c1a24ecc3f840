"""The guide for a Linux board, run as a reader would."""

import os
import re

import pytest
from packaging_support import BIN, SOURCE, attempt
from rauc_support import skip_unless_squashfs_mounts


def test_the_guide_ends_in_two_refused_downgrades(builds, tmp_path):
    if os.geteuid() != 0:
        pytest.skip("RAUC needs root")
    skip_unless_squashfs_mounts(tmp_path)
    page = (SOURCE / "docs/guide-linux.md").read_text()
    script = "".join(re.findall(r"^```sh\n(.*?)^```", page, re.S | re.M))
    done = attempt("sh", "-ec", script, cwd=tmp_path,
                   env={"PATH": f"{BIN}:{os.environ['PATH']}", "LIBRPMC": SOURCE})
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.findall(r"^(\d)$", done.stdout, re.M) == re.findall(r"\|\| echo \$\? +# (\d)", script) == ["1", "1"]
    assert done.stdout.count("Transferring control to Linux") == 2
    shown = re.findall(r"^```text\n(.*?)\n```", page, re.S | re.M)
    assert shown and [line for line in shown if line not in done.stdout] == []
