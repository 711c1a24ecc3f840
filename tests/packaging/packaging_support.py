"""What the packaging tests share: where things are, and running tools."""

import contextlib
import fcntl
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

SOURCE = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("RPMC_BIN") or SOURCE / "build/bin").resolve()
BUILD = BIN.parent
EXAMPLES = SOURCE / "docs/examples"
MCUBOOT_PORT = SOURCE / "librpmc/ports/mcuboot"
RAUC_FILES = SOURCE / "host-agent/updaters/rauc"
PROGRAMS = ["rpmc", "rpmc-fleet"]
OPTIONAL_HEADERS = {"flashio/programmer.h", "flashio/sim.h", "rpmc/openssl.h", "rpmc/sodium.h"}


def environment(changes):
    return os.environ | {"LC_ALL": "C.UTF-8"} | {k: str(v) for k, v in (changes or {}).items()}


def attempt(*command, env=None, **options):
    return subprocess.run([str(word) for word in command], env=environment(env), text=True,
                          capture_output=True, timeout=600, check=False, **options)


def run(*command, **options):
    """Returns the output of a command that has to succeed."""
    done = attempt(*command, **options)
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout


@contextlib.contextmanager
def background(*command, env=None, **options):
    with subprocess.Popen([str(word) for word in command], env=environment(env), text=True,
                          **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """Gives a directory that `make` fills once, however many workers ask for it."""
    root = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        root = root.parent

    def directory(name, make):
        with open(root / f"{name}.lock", "a+") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (root / f"{name}.done").exists():
                (root / name).mkdir(exist_ok=True)
                make(root / name)
                (root / f"{name}.done").touch()
        return root / name

    return directory


def need(*tools):
    for tool in tools:
        if not shutil.which(tool):
            pytest.skip(f"{tool} is not installed")


def cached(name):
    """Returns a setting of the build under test."""
    return re.search(rf"^{name}:\w+=(.*)$", (BUILD / "CMakeCache.txt").read_text(), re.M)[1]


def files_under(root):
    return {str(path.relative_to(root)) for path in root.rglob("*") if not path.is_dir()}


def dynamic(path, tag):
    """Returns the values of an ELF file's dynamic entries of one kind, such as NEEDED."""
    return re.findall(rf"\({tag}\).*\[(.*)\]", run("readelf", "-d", path))


def configure(source, build, *options):
    """Configures without optimisation, which compiles several times faster."""
    run("cmake", "-S", source, "-B", build, "-G", "Ninja", "-DCMAKE_BUILD_TYPE=None", *options)


def build_project(source, build, *options):
    configure(source, build, *options)
    run("cmake", "--build", build)


def pkg_config(libdir, *arguments):
    return run("pkg-config", *arguments, env={"PKG_CONFIG_PATH": libdir / "pkgconfig"}).split()


def exported(library):
    return set(run("nm", "-D", "--defined-only", "--format=just-symbols", library).split())


def declared(include, name, scratch):
    """Returns the functions that a library's headers declare, according to the compiler."""
    source, listing = scratch / f"{name}.c", scratch / f"{name}.aux"
    source.write_text("".join(f'#include "{path}"\n' for path in (include / name).glob("*.h")))
    run("gcc", "-fsyntax-only", "-I", include, "-aux-info", listing, source)
    pattern = rf"^/\* {re.escape(str(include / name))}/\S+ \*/ extern [^(]*?(\w+) \("
    functions = set(re.findall(pattern, listing.read_text(), re.M))
    assert functions
    return functions


def commands_of(program):
    section = run(BIN / program, "--help").split("Commands:\n")[1].split("\n\n")[0]
    commands = [re.split(r"  +| (?=[A-Z])", line.strip())[0] for line in section.splitlines()]
    assert "serve" in commands
    return commands


def options_of(program, command):
    text = run(BIN / program, *command.split(), "--help")
    rows = re.findall(r"^ +(?:(-\w), )?(--[\w-]+)", text, re.M)
    return {option for row in rows for option in row if option}


def make_signing_key(directory):
    """Writes signing.pem and signing.pub.pem."""
    run("openssl", "genpkey", "-algorithm", "ed25519", "-out", "signing.pem", cwd=directory)
    run("openssl", "pkey", "-in", "signing.pem", "-pubout", "-out", "signing.pub.pem",
        cwd=directory)


def provision(directory):
    """Writes master.key, units.db, a keyed chip.sim and its credential.json."""
    run(BIN / "rpmc", "key", "generate", "-o", "master.key", cwd=directory)
    run(BIN / "rpmc-fleet", "provision", "-p", "sim:file=chip.sim", "--serial", "A1", "--yes",
        "--credential-out", "credential.json", "--ledger", "units.db", "--master-key",
        "master.key", cwd=directory)
