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


@pytest.mark.parametrize("pieces", [[(b"{}\0", 1)], [(b"no JSON\0{", 1)], [(b"{", 4), (b" ", 1)], [(b"{}\0", 6)]],
                         ids=["with a call", "with a call that is never read", "one too many", "too many to receive"])
def test_a_client_that_has_left_keeps_no_place_with_such_a_descriptor(keyed, root_key, pieces):
    save_credential(root_key)
    device = rpmc.using("--config", save("rpmc.conf", CONFIG))
    with Server(device, "serve", "--socket", "sock") as server, contextlib.ExitStack() as stack:
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        server.process.send_signal(signal.SIGSTOP)
        os.waitpid(server.process.pid, os.WUNTRACED)
        link = stack.enter_context(connect())
        for text, count in pieces:
            with lingering_socket(listener) as slow:
                socket.send_fds(link, [text], [listener.fileno()] * (count - 1) + [slow.fileno()])
        link.shutdown(socket.SHUT_WR)
        server.process.send_signal(signal.SIGCONT)
        answer = b"".join(iter(lambda: link.recv(4096), b""))  # ends when the service frees the place
        assert b'"error"' in answer


def test_such_a_descriptor_does_not_keep_the_service_from_stopping(keyed, root_key):
    save_credential(root_key)
    device = rpmc.using("--config", save("rpmc.conf", CONFIG))
    with Server(device, "serve", "--socket", "sock") as server, socket.create_server(("127.0.0.1", 0)) as listener:
        server.process.send_signal(signal.SIGSTOP)  # so that it never accepts the connection
        os.waitpid(server.process.pid, os.WUNTRACED)
        with connect() as link, lingering_socket(listener) as slow:
            socket.send_fds(link, [b"{"], [slow.fileno()])
        server.process.send_signal(signal.SIGTERM)
        server.process.send_signal(signal.SIGCONT)
        assert server.process.wait(PATIENCE_S) == 0
