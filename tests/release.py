"""The released commit, built from git's history, for whatever is held against it."""

from __future__ import annotations

import fcntl
import subprocess
from pathlib import Path

COMMIT = "88571a9"
ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / "build" / f"release-{COMMIT}"
SOURCE = HOME / "source"
BUILD = HOME / "build"
ABSENT = f"release {COMMIT} is not in this checkout's history"


def is_in_history() -> bool:
    command = ["git", "-C", str(ROOT), "cat-file", "-e", f"{COMMIT}^{{commit}}"]
    return subprocess.run(command, check=False, stderr=subprocess.DEVNULL).returncode == 0


def compile_tree(source: Path, build: Path, *options: str) -> Path:
    """Builds as a release is built, with the debugging information that libabigail reads."""
    settings = ["-DCMAKE_C_FLAGS=-g", "-DRPMC_BUILD_TESTS=OFF", *options]
    for command in (["-S", str(source), "-B", str(build), "-G", "Ninja", *settings],
                    ["--build", str(build)]):
        done = subprocess.run(["cmake", *command], check=False, text=True, capture_output=True)
        if done.returncode:
            raise RuntimeError(done.stdout + done.stderr)
    return build


def build() -> Path:
    """Returns the release's build directory, with bin/ and lib/."""
    SOURCE.mkdir(parents=True, exist_ok=True)
    with (HOME / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (BUILD / "build.ninja").exists():
            archive = subprocess.check_output(["git", "-C", str(ROOT), "archive", COMMIT])
            subprocess.run(["tar", "-x", "-C", str(SOURCE)], input=archive, check=True)
        return compile_tree(SOURCE, BUILD)
