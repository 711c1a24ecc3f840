import contextlib
import json
import socket
import subprocess
import threading
from pathlib import Path

import cortex_m4
import pytest
from board import Board
from packaging_support import BIN, MCUBOOT_PORT, SOURCE, background, provision, run

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def cross_build(tmp_path_factory):
    return tmp_path_factory.mktemp("cortex-m4")


@pytest.fixture(scope="session")
def cores(cross_build):
    return cortex_m4.build_cores(cross_build)


@pytest.fixture(scope="session")
def firmware(cores, tmp_path_factory, request):
    """A test may give it a compiler flag as its parameter."""
    flags = [request.param] if hasattr(request, "param") else []
    linked = tmp_path_factory.mktemp("firmware") / "firmware.elf"
    folders = [HERE, MCUBOOT_PORT, SOURCE / "librpmc/include", SOURCE / "flashio/include"]
    run("arm-none-eabi-gcc", *cortex_m4.CPU, "-std=c11", "-Os", "-Wall", "-Werror", *flags,
        *(f"-I{folder}" for folder in folders), *HERE.glob("*.[cs]"), *folders[1].glob("*.c"),
        *cores, "--specs=rdimon.specs", "-Wl,--section-start=.vectors=0", "-o", linked)
    return linked


@pytest.fixture
def board(firmware):
    with background("qemu-system-arm", "-M", "mps2-an386", "-nodefaults", "-display", "none",
                    "-semihosting", "-kernel", firmware,
                    stdin=subprocess.PIPE, stdout=subprocess.PIPE) as qemu:
        watchdog = threading.Timer(120, qemu.kill)
        watchdog.start()
        yield Board(qemu)
        watchdog.cancel()
        qemu.kill()  # it takes no notice of SIGTERM while the firmware waits for a line


@pytest.fixture
def unit(board, tmp_path):
    """Provisions a chip for the board. `with unit():` solders it on."""
    provision(tmp_path)
    credential = json.loads((tmp_path / "credential.json").read_text())
    board.keys = [bytes.fromhex(counter["hmac_key"]) for counter in credential["counters"]]

    @contextlib.contextmanager
    def fitted(chip="chip.sim"):
        with background(BIN / "rpmc", "sim", "serve", "-p", f"sim:file={chip}", "--json", "--listen",
                        "127.0.0.1:0", cwd=tmp_path, stdout=subprocess.PIPE) as server:
            host, port = json.loads(server.stdout.readline())["listen"].split(":")
            with socket.create_connection((host, port), 30) as link, link.makefile("rwb") as wire:
                board.chip = wire
                yield
                board.chip = None

    return fitted
