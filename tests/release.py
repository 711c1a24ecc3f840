"""The released commits, built from git's history, for whatever is held against them."""

from __future__ import annotations

import fcntl
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def compile_tree(source: Path, build: Path, *options: str) -> Path:
    """Builds as a release is built, with the debugging information that libabigail reads."""
    settings = ["-DCMAKE_C_FLAGS=-g", "-DRPMC_BUILD_TESTS=OFF", *options]
    for command in (["-S", str(source), "-B", str(build), "-G", "Ninja", *settings],
                    ["--build", str(build)]):
        done = subprocess.run(["cmake", *command], check=False, text=True, capture_output=True)
        if done.returncode:
            raise RuntimeError(done.stdout + done.stderr)
    return build


class Release:
    def __init__(self, version: str, commit: str) -> None:
        self.version = version
        self.commit = commit
        self.home = ROOT / "build" / f"release-{commit}"
        self.source = self.home / "source"
        self.build = self.home / "build"

    def is_in_history(self) -> bool:
        command = ["git", "-C", str(ROOT), "cat-file", "-e", f"{self.commit}^{{commit}}"]
        return subprocess.run(command, check=False, stderr=subprocess.DEVNULL).returncode == 0

    def compile(self) -> Path:
        """Returns the release's build directory, with bin/ and lib/."""
        self.source.mkdir(parents=True, exist_ok=True)
        with (self.home / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (self.build / "build.ninja").exists():
                archive = subprocess.check_output(["git", "-C", str(ROOT), "archive", self.commit])
                subprocess.run(["tar", "-x", "-C", str(self.source)], input=archive, check=True)
            return compile_tree(self.source, self.build)


FIRST = Release("1.0", "88571a9")
RELEASES = {release.version: release for release in (FIRST, Release("1.1", "22954fe"))}
