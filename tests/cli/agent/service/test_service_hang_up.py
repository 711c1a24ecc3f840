"""A client that the service drops cannot make it wait."""

import contextlib
import os
import signal
import socket
import struct

import pytest

from support import PATIENCE_S, Server, rpmc, save
from support.service_client import AGENT, call, connect, connect_as, needs_root, save_credential

CONFIG = "[device]\nprogrammer = sim:file=chip.sim,timing=instant\ncredential = credential.json\n"
PLACES_PER_USER = 16


def lingering_socket(listener):
    """Its last close waits for data to be read that nobody reads."""
    link = socket.create_connection(listener.getsockname())
    link.setblocking(False)
    with contextlib.suppress(BlockingIOError):
        while True:
            link.send(bytes(1 << 16))
    link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, int(10 * PATIENCE_S)))
    return link


@needs_root
@pytest.mark.parametrize("places_taken", [0, PLACES_PER_USER], ids=["bad message", "no place"])
def test_a_descriptor_that_is_slow_to_close_holds_nobody_up(keyed, root_key, places_taken):
    save_credential(root_key)
    device = rpmc.using("--config", save("rpmc.conf", CONFIG))
    with Server(device, "serve", "--socket", "sock") as server, contextlib.ExitStack() as stack:
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        server.process.send_signal(signal.SIGSTOP)  # so that it gets the socket's last reference
        os.waitpid(server.process.pid, os.WUNTRACED)
        for _ in range(places_taken):
            stack.enter_context(connect_as(1000)).send(b"{")
        guest = stack.enter_context(connect_as(1000))
        guest.sendall(b"no JSON\0" + b" " * 20000)
        with lingering_socket(listener) as slow:
            socket.send_fds(guest, [b" "], [slow.fileno()])
        server.process.send_signal(signal.SIGCONT)
        with contextlib.suppress(ConnectionResetError):
            while guest.recv(4096):
                pass
        with connect() as root:
            assert call(root, AGENT + "Read", counter=0)["parameters"]["value"] == 0
