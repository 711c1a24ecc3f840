"""A station provisions the chip through the relay, over the UART of the emulated Cortex-M4."""

import contextlib
import os
import pty
import socket
import subprocess
import threading
import tty

import cortex_m4
import pytest
from board import Board
from packaging_support import background
from support import Server, fleet, rpmc, sim


def be_the_spi_controller(board):
    with contextlib.suppress(ValueError, OSError):  # once QEMU has gone
        board.run("relay")


@pytest.fixture
def port(firmware, tmp_path, monkeypatch):
    """The station's end of the UART of a board that has a blank chip, and runs the relay."""
    monkeypatch.chdir(tmp_path)
    boards_end, stations_end = pty.openpty()
    tty.setraw(stations_end)
    with (Server(sim(), "sim", "serve", "--listen", "127.0.0.1:0") as server,
          socket.create_connection(server.ready["listen"].split(":")) as link, link.makefile("rwb") as wire,
          background("qemu-system-arm", "-M", "mps2-an386", "-nodefaults", "-display", "none",
                     "-semihosting", "-kernel", firmware, "-add-fd", f"fd={boards_end},set=1",
                     "-chardev", "serial,id=uart,path=/dev/fdset/1", "-serial", "chardev:uart",
                     pass_fds=[boards_end], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as qemu):
        board = Board(qemu)
        board.chip = wire
        assert board.run("status", "80", "00")[0] == "ok"  # it has booted
        controller = threading.Thread(target=be_the_spi_controller, args=[board])
        controller.start()
        try:
            yield stations_end
        finally:
            qemu.kill()
            controller.join()
            os.close(boards_end)
            os.close(stations_end)
    assert board.opcodes <= {0x9f, 0x05, 0x5a, 0x4b, 0x9b, 0x96}


def test_provisioning_over_the_uart_after_a_cut_link(port):
    programmer = ("-p", f"serprog:dev={os.ttyname(port)}:115200")
    rpmc.ok("key", "generate", "-o", "master.key")
    os.write(port, bytes.fromhex("13 400000 000000 9b000000") + os.urandom(40))  # half of Write Root Key
    unit = fleet.ok("provision", *programmer, "--serial", "A1", "--credential-out", "A1.json", "--yes",
                    "--ledger", "units.db", "--master-key", "master.key")
    assert unit["counters"] == [0, 0, 0, 0]
    assert rpmc.ok("counter", "increment", *programmer, "--credential", "A1.json")["value"] == 1
    rpmc.fails("unsupported", "flash", "read", "--length", 16, "-o", "dump", *programmer, saying="relay")


def test_the_relay_is_small(cores, cross_build, tmp_path):
    assert 0 < cortex_m4.code_size(cores, tmp_path / "relay", cortex_m4.RELAY_ENTRIES) <= cortex_m4.MAX_RELAY_CODE
    assert 64 < cortex_m4.stack_size(cross_build, cortex_m4.RELAY_ENTRIES) <= cortex_m4.MAX_RELAY_STACK
