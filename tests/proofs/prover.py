"""Runs Eva or CBMC on one harness, and tells what it found."""

import dataclasses
import json
import re
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from system import debian

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
INCLUDES = [f"-I{ROOT}/flashio/include", f"-I{ROOT}/librpmc/include", f"-I{HERE}/model"]
CPU_SECONDS = 120  # for each run; unlike the time of day, this holds on a loaded machine


@dataclasses.dataclass(frozen=True)
class Fault:
    """An edit to a copy of one of the library's files, and words from the alarm that it must raise."""

    file: str
    old: str
    new: str
    alarm: str


@dataclasses.dataclass(frozen=True)
class Findings:
    alarms: list[str]  # all that keeps the run from being a proof, warnings included
    is_possible: bool  # the harness's POSSIBLE condition can be true


def _run(*command: str | Path, exits: Sequence[int] = (0,)) -> str:
    done = subprocess.run(["prlimit", f"--cpu={CPU_SECONDS}", *command], text=True, capture_output=True, check=False)
    if done.returncode not in exits:
        raise RuntimeError(f"{' '.join(map(str, command))} ended with {done.returncode}:\n"
                           f"{done.stdout[-3000:]}{done.stderr[-3000:]}")
    return done.stdout


def _trixie(program: str) -> list[str | Path]:
    """Debian 12 has no CBMC, so that of Debian 13 runs with its own libraries."""
    root = debian.binaries(["cbmc", "minisat", "libc6", "libstdc++6", "libgcc-s1", "zlib1g"], "trixie", "amd64")
    libraries = root / "usr/lib/x86_64-linux-gnu"
    return [libraries / "ld-linux-x86-64.so.2", "--library-path", f"{libraries}:{root}/usr/lib",
            "--argv0", program, root / "usr/bin" / program]


@dataclasses.dataclass(frozen=True)
class Proof:
    name: str  # of the harness
    sources: Sequence[str]  # of the library, from the repository's root
    models: Sequence[str]  # in model/
    faults: Sequence[Fault]
    options: Sequence[str] = ()

    def run(self, fault: Fault | None = None) -> Findings:
        with tempfile.TemporaryDirectory() as folder:
            files = {source: ROOT / source for source in self.sources}
            if fault:
                text = files[fault.file].read_text()
                if text.count(fault.old) != 1:
                    raise ValueError(f"{fault.file} must hold '{fault.old}' once; adapt the planted fault")
                files[fault.file] = Path(folder, Path(fault.file).name)
                files[fault.file].write_text(text.replace(fault.old, fault.new))
            # Both cores have an internal.h, so a planted copy must find that of its own core first.
            core = (ROOT / (fault.file if fault else self.sources[0])).parent
            models = [HERE / f"model/{model}.c" for model in ("results", *self.models)]
            return self.analyse([HERE / f"{self.name}.c", *models, *files.values()],
                                [*INCLUDES, f"-I{core}"], Path(folder), fault is not None)

    def analyse(self, files: list[Path], includes: list[str], scratch: Path, planted: bool) -> Findings:
        raise NotImplementedError


class Eva(Proof):
    def analyse(self, files: list[Path], includes: list[str], scratch: Path, planted: bool) -> Findings:
        stop = ["-eva-stop-at-nth-alarm", "1"] if planted else []  # which saves time, and exits with 1
        output = _run("frama-c", "-no-autoload-plugins", "-load-module", "eva,inout,scope", "-c11",
                      "-machdep", "gcc_x86_32", f"-cpp-extra-args={' '.join(includes)}", *files,
                      "-warn-invalid-pointer", "-eva", "-eva-no-print", "-eva-no-results",
                      "-eva-no-show-progress", "-eva-msg-key=-initial-state", *self.options, *stop,
                      exits=(0, 1) if planted else (0,))
        messages = [" ".join(message.split()) for message in re.split(r"\n(?=\[)", output)]
        alarms = [message for message in messages if re.search("Warning|Error|:alarm", message)]
        if not alarms and not re.search(r"\b0 alarms generated", output):
            raise RuntimeError(f"Eva gave no verdict:\n{output}")
        return Findings(alarms, "Frama_C_show_each_POSSIBLE" in output)


@dataclasses.dataclass(frozen=True)
class Cbmc(Proof):
    replaced: Sequence[str] = ()  # each call of such a function goes to model_<function>

    def analyse(self, files: list[Path], includes: list[str], scratch: Path, planted: bool) -> Findings:
        program = scratch / "program"
        _run(*_trixie("goto-cc"), "-m32", "-std=c11", "-ffreestanding", "-DPROVER_CBMC", f"-I{HERE}/include",
             *includes, HERE / "model/cbmc.c", *files, "-o", program)
        if self.replaced:
            calls = (word for name in self.replaced for word in ("--replace-calls", f"{name}:model_{name}"))
            _run(*_trixie("goto-instrument"), *calls, program, program)
        # CBMC 6 checks bounds, pointers, shifts, division and signed overflow unasked. It also fails
        # if a loop can outlast its unwinding, or if a function that is called has no body.
        output = json.loads(_run(*_trixie("cbmc"), program, "--json-ui", "--verbosity", "4", "--object-bits", "10",
                                 "--pointer-overflow-check", "--drop-unused-functions", "--slice-formula",
                                 *self.options, exits=(0, 10)))
        (results,) = (entry["result"] for entry in output if "result" in entry)
        # A check that CBMC leaves undecided spoils a proof, but does not count as catching a fault.
        failed = [result for result in results
                  if (result["status"] == "FAILURE" if planted else result["status"] != "SUCCESS")]
        alarms = [f"{result['status']} {result['property']}: {result['description']}"
                  for result in failed if result["description"] != "POSSIBLE"]
        return Findings(alarms, len(alarms) < len(failed))
