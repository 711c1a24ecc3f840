"""Builds both cores for Cortex-M4 at -Os, and measures what a bootloader takes of them."""

import re
import subprocess
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
CPU = ["-mcpu=cortex-m4", "-mthumb"]
COUNTER_ENTRIES = ["flashio_op_header", "rpmc_session_open", "rpmc_session_close",
                   "rpmc_counter_read", "rpmc_counter_advance"]
BARE_ENTRIES = ["flashio_assume_rpmc", *COUNTER_ENTRIES]
ENTRIES = ["flashio_probe", *COUNTER_ENTRIES]
IMAGE_ENTRIES = [*ENTRIES, "rpmc_source_flash", "rpmc_image_verify", "rpmc_rollback_commit"]
RELAY_ENTRIES = ["flashio_relay_step"]
MAX_RELAY_CODE = 1536
MAX_RELAY_STACK = 384
MAX_BARE_CODE = 2048
MAX_CODE = 6144
MAX_STACK = 512

# The calls through a pointer that stay inside the cores. All others go to the port.
POINTER_CALLS = [("fio_sfdp_parse", "read_sfdp"), ("rpmci_take", "read_flash"),
                 *(("rpmci_walk", f"visit_{area}") for area in ("protected", "unprotected", "signatures"))]


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def build_cores(build: Path) -> list[Path]:
    """Returns the two libraries, in the order for linking."""
    output_of("cmake", "-S", SOURCE, "-B", build, "-G", "Ninja", "-DCMAKE_BUILD_TYPE=MinSizeRel",
              "--toolchain", SOURCE / "docs/examples/cortex-m4.cmake", "-DRPMC_WERROR=ON",
              "-DRPMC_WITH_OPENSSL=OFF", "-DRPMC_WITH_SODIUM=OFF",
              "-DCMAKE_C_FLAGS_MINSIZEREL=-Os -fcallgraph-info=su")
    output_of("cmake", "--build", build)
    return [build / "lib/librpmc.a", build / "lib/libflashio.a"]


def sizes(linked: Path) -> list[int]:
    """Returns the bytes of code and constants, of data, and of zeroed data."""
    return [int(size) for size in output_of("arm-none-eabi-size", linked).split()[6:9]]


def link_whole(libraries: list[Path], linked: Path) -> Path:
    output_of("arm-none-eabi-ld", "-r", "--whole-archive", *libraries, "-o", linked)
    return linked


def code_size(libraries: list[Path], linked: Path, entries: list[str] = ENTRIES) -> int:
    """Returns the code and constants that `entries` need, without mem*."""
    output_of("arm-none-eabi-ld", "--gc-sections", "--unresolved-symbols=ignore-all",
              "-e", entries[0], *(f"--require-defined={entry}" for entry in entries),
              *libraries, "-o", linked)
    return sizes(linked)[0]


def stack_size(build: Path, entries: list[str] = ENTRIES) -> int:
    """Returns the deepest path of the compiler's call graph, without mem* and the callbacks."""
    graph = "".join(path.read_text() for path in build.rglob("*.ci"))
    nodes = re.findall(r'title: "([^"]+)" label: "[^"]*\\n(\d+) bytes \(static\)"', graph)
    frames = {str(name): int(size) for name, size in nodes}
    calls = re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', graph)

    def node(function: str) -> str:
        (found,) = (name for name in frames if re.search(rf"(^|:){function}($|\.)", name))
        return found

    calls += [(node(caller), node(callee)) for caller, callee in POINTER_CALLS]

    def depth(name: str) -> int:
        if re.fullmatch(r"__indirect_call|(__builtin_)?mem\w+", name):
            return 0
        return frames[name] + max((depth(to) for by, to in calls if by == name), default=0)

    return max(map(depth, entries))
