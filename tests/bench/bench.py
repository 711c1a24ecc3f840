"""Prints each figure beside what it is measured against: bench.py BUILD [SECTION]..."""

import argparse
import os
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

TESTS = Path(__file__).resolve().parent.parent
sys.path += [str(TESTS), str(TESTS / "baremetal")]

import cortex_m4
from fleet_import import ledger
from fleet_load import Scale, http
from harness import Command, duration, heading, median_seconds, output_of, row, server, time_row
from latency import latency

MIB = 1 << 20


def keyed_chip(rpmc: Path, work: Path, name: str) -> tuple[str, Path]:
    """Returns the programmer of a new chip, and the file of its root key."""
    chip, key = f"sim:file={work / name}.sim", work / f"{name}.key"
    output_of([rpmc, "key", "generate", "-o", key])
    output_of([rpmc, "key", "write", "-p", chip, "--root-key", key, "--yes"])
    return chip, key


def signing_key(work: Path) -> tuple[Path, Path]:
    """Returns the files of a new private key, and of its public half."""
    private, public = work / "k.pem", work / "p.pem"
    output_of(["openssl", "genpkey", "-algorithm", "ed25519", "-out", private])
    output_of(["openssl", "pkey", "-in", private, "-pubout", "-out", public])
    return private, public


def peak_mib(command: Command, work: Path) -> float:
    output_of(["time", "-f", "%M", "-o", work / "peak", *command])
    return int((work / "peak").read_text()) / 1024


def chip(build: Path, work: Path) -> None:
    heading("GD25LR128D, virtual clock", "datasheet")
    for line in output_of([build / "tests/bin/bench_chip"]).splitlines():
        name, *figures = line.split("\t")
        ours, least = map(float, figures)
        if "quad read" in name:
            share = least / ours
            row(name, duration(ours), duration(least), f"{share:.2%}", ">= 95%", share >= 0.95)
        else:
            time_row(name, ours, least, 1.1 if "MiB" in name else 1.2)


def serprog(build: Path, work: Path) -> None:
    rpmc = build / "bin/rpmc"
    programmer, key = keyed_chip(rpmc, work, "served")
    heading("Whole process, over serprog TCP", "flashrom")
    with server([rpmc, "sim", "serve", "-p", programmer]) as address:
        served = f"serprog:ip={address}"
        read: Command = [rpmc, "counter", "read", "-p", served, "--root-key", key]
        (ours,) = median_seconds([read], 101)
        (theirs,) = median_seconds([["flashrom", "-p", served]], 5)
    ratio = theirs / ours
    row("counter read, against a probe", duration(ours), duration(theirs), f"{ratio:.0f}x",
        ">= 100x", ratio >= 100)


def images(build: Path, work: Path) -> None:
    rpmc = build / "bin/rpmc"
    programmer, key = keyed_chip(rpmc, work, "checked")
    private, public = signing_key(work)
    payload, image = work / "fw", work / "fw.img"
    check: Command = [rpmc, "check", image, "--trust", public, "-p", programmer, "--root-key", key]
    heading("Whole process, file in the page cache", "openssl")
    for size in (64, 640):
        payload.write_bytes(os.urandom(MIB) * size)
        output_of([rpmc, "image", "sign", payload, "--key", private, "--security-counter", "1",
                   "-o", image])
        payload.unlink()
        ours, theirs = median_seconds([check, ["openssl", "dgst", "-sha256", image]], 15)
        time_row(f"check of {size} MiB, against dgst -sha256", ours, theirs, 1.1)
        peak = peak_mib(check, work)
        row(f"check of {size} MiB, peak memory", f"{peak:.1f} MiB", "", "", "< 16 MiB", peak < 16)


def manifests(build: Path, work: Path) -> None:
    rpmc = build / "bin/rpmc"
    programmer, key = keyed_chip(rpmc, work, "matched")
    private, public = signing_key(work)
    firmware, image, one, kept = (work / name for name in ("fw", "fw.img", "one", "kept"))
    sign: Command = [rpmc, "image", "sign", firmware, "--key", private, "--security-counter", "1"]
    check: Command = [rpmc, "check", "--trust", public, "-p", programmer, "--root-key", key]
    kept.mkdir()
    for release in range(16):  # all of one size, so that each could be the slot's
        firmware.write_bytes(os.urandom(MIB) * 128)
        output_of([*sign, "--manifest", "-o", kept / str(release)])
    output_of([*sign, "--manifest", "-o", one])
    output_of([*sign, "-o", image])
    as_image: Command = [*check, image]
    uses: dict[str, tuple[Command, float]] = {
        "128 MiB and its manifest": ([*check, firmware, "--manifest", one], 1.1),
        "128 MiB and 16 manifests": ([*check, firmware, "--manifest", kept], 1.1),
        "the manifest alone": ([*check, "--manifest", one], 0.2),
    }
    heading("Whole process, file in the page cache", "as an image")
    theirs, *times = median_seconds([as_image, *(command for command, _ in uses.values())], 15)
    usual = peak_mib(as_image, work)
    for (name, (command, most)), ours in zip(uses.items(), times):
        time_row(name, ours, theirs, most)
        peak = peak_mib(command, work)
        row(f"{name}, peak memory", f"{peak:.1f} MiB", f"{usual:.1f} MiB", f"{peak / usual:.3f}x",
            "<= 1.1x", peak <= 1.1 * usual)


def evidence(build: Path, work: Path) -> None:
    heading("In the library", "12 HMACs")
    ours, bare = map(float, output_of([build / "tests/bin/bench_evidence"]).split())
    time_row("verifying four counters", ours, bare, 1.5)


def size(build: Path, work: Path) -> None:
    heading("Cortex-M4 at -Os", "")
    cores = cortex_m4.build_cores(work)
    code = cortex_m4.code_size(cores, work / "linked", cortex_m4.BARE_ENTRIES)
    most = cortex_m4.MAX_BARE_CODE
    row("a known chip, read and advance, code", f"{code} B", "", "", f"<= {most}", code <= most)
    code, stack = cortex_m4.code_size(cores, work / "linked"), cortex_m4.stack_size(work)
    for what, found, most in (("code", code, cortex_m4.MAX_CODE), ("stack", stack, cortex_m4.MAX_STACK)):
        row(f"probe, read and advance, {what}", f"{found} B", "", "", f"<= {most}", found <= most)
    code = cortex_m4.code_size(cores, work / "linked", cortex_m4.IMAGE_ENTRIES)
    stack = cortex_m4.stack_size(work, cortex_m4.IMAGE_ENTRIES)
    print(f"  with image verification and commit: {code} B of code, at most {stack} B of stack")
    code = cortex_m4.code_size(cores, work / "linked", cortex_m4.RELAY_ENTRIES)
    print(f"  the relay: {code} B of code, {cortex_m4.stack_size(work, cortex_m4.RELAY_ENTRIES)} B of stack")


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run bench", usage="%(prog)s [SECTION]... [OPTION]...")
    parser.add_argument("build", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("sections", nargs="*", metavar="SECTION")
    parser.add_argument("--units", type=int, default=Scale.units, help="for http: the size of the ledgers")
    parser.add_argument("--rounds", type=int, default=Scale.rounds, help="for http: the turns that each server gets")
    parser.add_argument("--seconds", type=float, default=Scale.seconds, help="for http: the length of a turn")
    given = parser.parse_intermixed_args()
    sections: dict[str, Callable[[Path, Path], None]] = {
        **{run.__name__: run for run in (chip, serprog, latency, images, manifests, evidence)},
        "http": partial(http, scale=Scale(given.units, given.rounds, given.seconds)),
        **{run.__name__: run for run in (ledger, size)}}
    build, names = given.build.resolve(), given.sections or list(sections)
    if not set(names) <= set(sections):
        sys.exit(f"the sections are: {' '.join(sections)}")
    os.environ["PATH"] += ":/usr/sbin"  # flashrom
    for name in names:
        # Beside the build, since /tmp may be in memory, where a durable write costs nothing.
        with tempfile.TemporaryDirectory(dir=build) as work:
            sections[name](build, Path(work))


if __name__ == "__main__":
    main()
