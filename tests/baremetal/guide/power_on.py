#!/usr/bin/python3
"""Boots the emulated Cortex-M4 of docs/guide-microcontroller.md once, and prints its decision."""

import argparse
import contextlib
import json
import socket
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from board import Board  # noqa: E402


@contextlib.contextmanager
def running(*command: str | Path) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def boot(options: argparse.Namespace) -> tuple[str, int]:
    """Returns the name of the bootloader's result, and the floor that it read."""
    with (running("rpmc", "sim", "serve", "-p", f"sim:file={options.chip}", "--json",
                  "--listen", "127.0.0.1:0") as chip,
          running("qemu-system-arm", "-M", "mps2-an386", "-nodefaults", "-display", "none",
                  "-semihosting", "-kernel", options.bootloader) as qemu):
        served = json.loads(chip.stdout.readline())
        if "listen" not in served:
            sys.exit(f"The simulator cannot use {options.chip}: {served}")
        host, port = served["listen"].split(":")
        with socket.create_connection((host, port), 30) as link, link.makefile("rwb") as wire:
            board = Board(qemu)
            board.chip = wire
            board.keys = [options.key.read_bytes()]
            return board.run("boot", options.trust.read_bytes().hex(), int(options.confirmed))


def existing_file(name: str) -> Path:
    if not Path(name).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {name}; the guide's steps make it")
    return Path(name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bootloader", type=existing_file, help="the bootloader, as an ELF file")
    for name, meaning in (("chip", "the simulated flash chip"), ("key", "counter 0's key"),
                          ("trust", "the Ed25519 public key, in DER")):
        parser.add_argument(f"--{name}", type=existing_file, required=True, help=meaning)
    parser.add_argument("--confirmed", action="store_true", help="the image has proved itself")
    result, floor = boot(parser.parse_args())
    print(f"boots, floor {floor}" if result == "ok" else f"refused: {result}")


if __name__ == "__main__":
    main()
