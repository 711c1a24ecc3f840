"""Running programs, and printing figures side by side."""

import json
import statistics
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

Command = Sequence[str | Path]

ROW = "{:<46} {:>11} {:>11} {:>8}  {:<9} {}"


def output_of(command: Command) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def median_seconds(commands: Sequence[Command], rounds: int) -> list[float]:
    """Times whole processes, taking turns so that a slow moment costs each the same."""
    times: list[list[float]] = [[] for _ in commands]
    for _ in range(rounds):
        for command, taken in zip(commands, times):
            started = time.perf_counter()
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            taken.append(time.perf_counter() - started)
    return [statistics.median(taken) for taken in times]


@contextmanager
def server(command: Command) -> Iterator[str]:
    """Runs a server on a free loopback port, and gives its HOST:PORT."""
    with subprocess.Popen(
        [*command, "--listen", "127.0.0.1:0", "--json"], stdout=subprocess.PIPE
    ) as process:
        try:
            assert process.stdout is not None
            yield json.loads(process.stdout.readline())["listen"]
        finally:
            process.terminate()


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.4g} {unit}"
    return f"{seconds / 1e-6:.4g} us"


def heading(title: str, against: str) -> None:
    print("\n" + ROW.format(title, "ours", against, "ratio", "target", ""), flush=True)


def row(work: str, ours: str, against: str, ratio: str, target: str, met: bool | None) -> None:
    """`met` is None where there is no target."""
    verdict = {True: "met", False: "MISSED", None: ""}[met]
    print(ROW.format("  " + work, ours, against, ratio, target, verdict), flush=True)


def time_row(work: str, ours: float, against: float, most: float) -> None:
    ratio = ours / against
    row(work, duration(ours), duration(against), f"{ratio:.3f}x", f"<= {most}x", ratio <= most)
