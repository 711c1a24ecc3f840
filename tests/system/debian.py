"""Debian's packages of any suite and architecture, for the system tests: `from system import debian`.

They come from the archives that the machine itself uses, through an apt state of our own, so the
machine's sources, architectures and installed packages stay as they are. Everything is kept in
build/debian/ and fetched only once. Delete that folder to get newer versions.
"""

import contextlib
import fcntl
import hashlib
import os
import platform
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

CACHE = Path(__file__).resolve().parents[2] / "build/debian"
CONTROL = "var/lib/dpkg/control"  # within binaries(): a folder of control files for each package
KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"


def _run(*command: str | Path, cwd: Path | None = None) -> str:
    done = subprocess.run(command, cwd=cwd, text=True, capture_output=True, check=False)
    if done.returncode != 0:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def archives(suite: str) -> list[str]:
    """Returns "URI SUITE main" for the suite, and for its security updates if the machine takes those."""
    own = platform.freedesktop_os_release()["VERSION_CODENAME"]
    targets = _run("apt-get", "indextargets", "--no-release-info", "--format", "$(RELEASE) $(REPO_URI)")
    uris: dict[str, str] = {}
    for release, uri in map(str.split, targets.splitlines()):
        if "debian" in uri:  # other vendors name their suites after Debian's
            uris.setdefault(release, uri)
    if own not in uris:
        raise RuntimeError(f"apt has no Debian archive for {own}; add one to the machine's sources")
    return [f"{uris[own + part]} {suite}{part} main" for part in ("", "-security") if own + part in uris]


@contextlib.contextmanager
def _locked(name: str) -> Iterator[None]:
    """Several of pytest's workers may want the same thing at once."""
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _apt_get(suite: str, architecture: str, *words: str, cwd: Path) -> None:
    """Runs apt-get with fresh lists and nothing installed. The architecture may be "source"."""
    state = CACHE / f"apt-{suite}-{architecture}"
    kind = "deb-src" if architecture == "source" else "deb"
    settings = {"Dir::Etc::SourceList": state / "sources.list", "Dir::Etc::SourceParts": "-",
                "Dir::State": state, "Dir::State::status": os.devnull, "Dir::Cache": state,
                "Dir::Cache::archives": cwd, "Acquire::Languages": "none", "Acquire::Retries": 3,
                "Debug::NoLocking": 1}
    if kind == "deb":
        settings |= {"APT::Architecture": architecture, "APT::Architectures": architecture}
    apt_get = ["apt-get", "-y", *(f"-o{name}={value}" for name, value in settings.items())]
    with _locked(state.name):
        (state / "lists/partial").mkdir(parents=True, exist_ok=True)
        (state / "sources.list").write_text(
            "".join(f"{kind} [signed-by={KEYRING}] {archive}\n" for archive in archives(suite)))
        _run(*apt_get, "update", "--error-on=any")
        _run(*apt_get, *words, cwd=cwd)


@contextlib.contextmanager
def _scratch(name: str) -> Iterator[Path]:
    """Work happens here and is then renamed, so a fetch that is cut short leaves nothing to trust."""
    folder = CACHE / f"{name}.partial"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    yield folder
    shutil.rmtree(folder)


def source(package: str, suite: str) -> Path:
    """Returns the source tree, with Debian's patches applied. It is shared: copy it before you edit it.

    The package must consist of upstream's archive and Debian's, as most do. apt checks both against
    the suite's signed index, so the .dsc file, which a mirror may lack, is not needed.
    """
    tree = CACHE / f"{package}-{suite}-source"
    with _locked(tree.name):
        if not tree.exists():
            with _scratch(tree.name) as folder:
                for part in ("--tar-only", "--diff-only"):
                    _apt_get(suite, "source", "source", "--only-source", part, package, cwd=folder)
                (upstream,) = (path for path in folder.glob("*.orig*.tar.*") if path.suffix != ".asc")
                (packaging,) = folder.glob("*.debian.tar.*")
                (folder / "tree").mkdir()
                _run("tar", "-xof", upstream, "--strip-components=1", cwd=folder / "tree")
                _run("tar", "-xof", packaging, cwd=folder / "tree")
                _run("dpkg-source", "--before-build", folder / "tree")  # applies the patches
                (folder / "tree").rename(tree)
    return tree


def binaries(packages: Sequence[str], suite: str, architecture: str, *, depends: bool = False) -> Path:
    """Returns a folder with the packages' files, laid out as under /. None of their scripts is run.

    With `depends`, it also holds all that they depend on. It is shared: copy it before you edit it.
    """
    request = hashlib.sha256(repr((sorted(packages), depends)).encode()).hexdigest()[:8]
    root = CACHE / f"{packages[0]}-{suite}-{architecture}-{request}"
    action = ["install", "--download-only", "--no-install-recommends"] if depends else ["download"]
    with _locked(root.name):
        if not root.exists():
            with _scratch(root.name) as folder:
                _apt_get(suite, architecture, *action, *packages, cwd=folder)
                (folder / "root" / CONTROL).mkdir(parents=True)
                for package in sorted(folder.glob("*.deb")):
                    _run("dpkg-deb", "--extract", package, folder / "root")
                    _run("dpkg-deb", "--control", package, folder / "root" / CONTROL / package.name.split("_")[0])
                (folder / "root").rename(root)
    return root
