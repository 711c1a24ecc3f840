"""Where the programs and the test data are, and the environment in which the programs run."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
BIN = Path(os.environ.get("RPMC_BIN") or ROOT / "build/bin").resolve()
INTEROP = Path(os.environ["RPMC_INTEROP_DIR"]).resolve() if os.environ.get("RPMC_INTEROP_DIR") else None
needs_interop = pytest.mark.skipif(not INTEROP, reason="RPMC_INTEROP_DIR is not set")
CASES = Path(os.environ["RPMC_CASES_DIR"]).resolve() if os.environ.get("RPMC_CASES_DIR") else None
needs_cases = pytest.mark.skipif(not CASES, reason="RPMC_CASES_DIR is not set")

# Only so that a hang fails instead of stalling the run.
PATIENCE_S = 60

# The sanitizers' own exit code is 1, which would pass for a verdict.
SANITIZER_EXIT = 99
ENVIRONMENT = {
    **os.environ,
    **{name: f"{os.environ.get(name, '')}:halt_on_error=1:exitcode={SANITIZER_EXIT}"
       for name in ("ASAN_OPTIONS", "UBSAN_OPTIONS")},
}

# Name: JEDEC ID and size, from the datasheets.
PARTS = {
    "GD25LR128D": ("c86018", 16 << 20),
    "GD25LE128E": ("c86018", 16 << 20),
    "GD25LQ80E": ("c86014", 1 << 20),
    "GD25Q128C": ("c84018", 16 << 20),
    "GD25B64C": ("c84017", 8 << 20),
}
