"""A Varlink client for `rpmc serve`, and a device to run that on."""

import contextlib
import json
import os
import signal
import socket

import pytest

from support import PATIENCE_S, rpmc, save, sim
from support.keys import mac

AGENT = "org.librpmc.agent."
NOBODY = 65534
# Hands the server its standard input as systemd hands over a socket.
AS_SYSTEMD = ("sh", "-c", 'LISTEN_PID=$$ LISTEN_FDS=1 exec "$@" 3<&0 </dev/null', "sh")

client = rpmc.using("--socket", "sock")
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can connect as another user")


def save_credential(root_key, counters=1, file="chip.sim", name="credential.json"):
    chip = sim(file=file).ok("probe")
    save(name, json.dumps({
        "format": "rpmc-credential", "version": 1, "serial": "A1", "jedec_id": chip["jedec_id"],
        "unique_id": chip["unique_id"],
        "counters": [{"hmac_key": mac(root_key, bytes(4)).hex()}] * counters}))


def connect():
    link = socket.socket(socket.AF_UNIX)
    link.settimeout(PATIENCE_S)
    link.connect("sock")
    return link


def connect_as(uid):
    os.chmod(".", 0o755)
    with contextlib.ExitStack() as undo:
        os.seteuid(uid)
        undo.callback(os.seteuid, 0)
        return connect()


def receive(link):
    data = b""
    while (byte := link.recv(1)) not in (b"", b"\0"):
        data += byte
    return json.loads(data)


def call(link, method, fds=(), **parameters):
    message = json.dumps({"method": method, "parameters": parameters}).encode() + b"\0"
    socket.send_fds(link, [message], fds)
    return receive(link)


def reload(server):
    """Returns what the server logged about it."""
    server.process.send_signal(signal.SIGHUP)
    return next(line for line in server.process.stderr if "reloaded" in line)
