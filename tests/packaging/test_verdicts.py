"""A caller who drops a verdict hears of it from the compiler."""

import re

import pytest
from packaging_support import SOURCE, attempt

VERDICTS = {
    "rpmc_manifest_verify": 4, "rpmc_manifest_match": 6,
    "rpmc_image_verify": 4, "rpmc_rollback_check": 4, "rpmc_rollback_plan": 5, "rpmc_rollback_commit": 5,
    "rpmc_evidence_verify": 6, "rpmc_state_create": 4, "rpmc_state_open": 5, "rpmc_state_store": 3,
    "rpmc_state_check": 1, "rpmc_counter_read": 2, "rpmc_counter_increment": 2, "rpmc_counter_advance": 4,
    "rpmc_frame_check": 2, "rpmc_reply_check": 4, "rpmc_key_query": 5, "rpmc_key_write": 5,
    "rpmc_provision_recognise": 5, "rpmc_provision_survey": 4, "rpmc_provision_apply": 4, "rpmc_equal": 3,
}


def warned_lines(compiler, folder, statement):
    """Compiles one call of each function, on lines numbered from 1."""
    calls = [statement.format(f"{name}({', '.join('0' * count)})") for name, count in VERDICTS.items()]
    source = folder / "caller.c"
    source.write_text("\n".join(["#include <rpmc/rpmc.h>", "int main(void) {", "#line 1", *calls, "return 0; }"]))
    done = attempt(*compiler.split(), f"-I{SOURCE}/librpmc/include", f"-I{SOURCE}/flashio/include", "-c", source,
                   "-o", folder / "caller.o")
    assert done.returncode == 0, done.stderr
    return sorted({int(line) for line in re.findall(r"caller\.c:(\d+):.*unused-result", done.stderr)})


@pytest.mark.parametrize("compiler", ["gcc -std=c11", "g++ -x c++ -std=c++11"])
def test_an_ignored_verdict_is_a_warning_without_any_flag(compiler, tmp_path):
    assert warned_lines(compiler, tmp_path, "{};") == list(range(1, len(VERDICTS) + 1))
    assert warned_lines(compiler, tmp_path, "if ({}) return 1;") == []
    assert warned_lines(compiler + " -DRPMC_MUST_USE=", tmp_path, "{};") == []
