"""Our reader of Intel HEX and S-records, held against objcopy and srec_cat."""

import random
import subprocess
from pathlib import Path

import pytest

from support import rpmc, save, sim
from support.mcuboot import build, trust

pytestmark = pytest.mark.usefixtures("scratch")

IMAGE = build(4)
SPAN = 0x40000  # all generated addresses are below this


def ihex(kind, offset=0, data=b""):
    body = bytes([len(data), offset >> 8, offset & 0xFF, kind]) + data
    return f":{body.hex().upper()}{-sum(body) % 256:02X}\n"


def srec(kind, address=0, data=b""):
    field = address.to_bytes({2: 3, 6: 3, 8: 3, 3: 4, 7: 4}.get(kind, 2), "big")
    body = bytes([len(field) + len(data) + 1]) + field + data
    return f"S{kind}{body.hex().upper()}{~sum(body) % 256:02X}\n"


def base(kind, value):
    return ihex(kind, 0, value.to_bytes(2, "big"))


def image_lines(form):
    pieces = [(at, IMAGE[at:at + 16]) for at in range(0, len(IMAGE), 16)]
    return [ihex(0, *piece) if form == "ihex" else srec(1, *piece) for piece in pieces]


def read_by_tools(form, name):
    """What each tool that accepts the file finds in it, from address 0, with FFh in the gaps."""
    commands = {"objcopy": f"objcopy -I {form} -O srec {name} plain",
                "srec_cat": f"srec_cat {name} {'-intel' if form == 'ihex' else '-motorola'} -o plain"}
    found = {}
    for tool, command in commands.items():
        if subprocess.run(command.split(), capture_output=True).returncode == 0:
            found[tool] = bytearray(b"\xff" * SPAN)
            for line in Path("plain").read_text().split():
                if line[1] in "123":
                    body, end = bytes.fromhex(line[2:]), 2 + int(line[1])
                    address, data = int.from_bytes(body[1:end], "big"), body[end:-1]
                    found[tool][address:address + len(data)] = data
    return found


def generate_ihex(chance):
    def data():
        offset = chance.choice((0xFFF8, chance.randrange(0x10000), chance.randrange(0x10000)))
        return ihex(0, offset, chance.randbytes(chance.choice((0, 1, 16, 16, 255))))

    makers = (data, data, data, lambda: base(2, chance.choice((0, 0x123, 0x1000))),
              lambda: base(4, chance.randrange(2)), lambda: ihex(chance.choice((3, 5)), 0, bytes(4)))
    return "".join(chance.choice(makers)() for _ in range(6)) + ihex(0, 0x8000, b"last") + ihex(1)


def generate_srec(chance):
    lines, address = [srec(0, 0, b"title")], chance.choice((0, 0xFFF8))
    for count in range(1, 5):
        data = chance.randbytes(chance.choice((1, 16, 250)))
        lines.append(srec(chance.randint(1 if address < 0x10000 else 2, 3), address, data))
        lines.append(chance.choice(("", "", "", "\n", srec(0), srec(5, count), srec(6, count))))
        address = chance.choice((address + len(data), chance.randrange(0x20000)))
    return "".join(lines) + srec(chance.randint(7, 9))


@pytest.mark.parametrize("form, generate", [("ihex", generate_ihex), ("srec", generate_srec)])
def test_what_we_accept_both_tools_read_alike(form, generate):
    chance, accepted, refused = random.Random(1), 0, 0
    flash = sim("part=GD25LQ80E,timing=instant").using("flash")
    for _ in range(50):
        text = generate(chance)
        text = chance.choice((text, text.replace("\n", "\r\n")))
        Path("chip.sim").unlink(missing_ok=True)
        written = flash.run("write", save("file", text))
        if written.returncode:
            assert "read differently" in written.stderr or "overlap" in written.stderr, text
            refused += 1
            continue
        ours = flash.run("read", "--length", SPAN, "-o", "-").stdout
        agree = {tool: theirs == ours for tool, theirs in read_by_tools(form, "file").items()}
        assert agree == {"objcopy": True, "srec_cat": True}, text
        accepted += 1
    assert accepted >= 20 and refused >= 5


def ambiguous_files():
    hexed, records = image_lines("ihex"), image_lines("srec")
    repeat = ihex(0, 32, IMAGE[32:33])
    yield "ihex", [*hexed, base(2, 0x100), base(4, 0), repeat, ihex(1)], "02 and 04"
    yield "ihex", [*hexed, base(4, 1), base(2, 0), repeat, ihex(1)], "02 and 04"
    yield "ihex", [*hexed, base(2, 0x1000), ihex(0, 0xFFFF, b"ab"), ihex(1)], "wraps"
    yield "ihex", [*hexed, base(4, 1), ihex(3, 0, bytes(4)), ihex(0, 0xFFFF, b"ab"), ihex(1)], "wraps"
    yield "srec", [records[0], srec(6, 1), *records[1:], srec(9)], "S6"
    yield "srec", [records[0], records[1].lower(), *records[2:], srec(9)], "small s"
    yield "ihex", ["\ufeff", base(4, 1), *hexed, ihex(1)], "byte-order mark"
    for stray in (" ", "\t", "\r", " \r"):
        yield "ihex", [*hexed[:5], stray, *hexed[5:], ihex(1)], "skips 1 of"
        yield "srec", ["\ufeff", srec(0), *records[:5], stray, *records[5:], srec(9)], "skips 1 of"


def test_files_that_tools_read_differently_get_no_verdict(keyed):
    for form, lines, saying in ambiguous_files():
        found = read_by_tools(form, save("file", "".join(lines)))
        assert len(found) == 1 or found["objcopy"] != found["srec_cat"]
        for command in ("check", "commit"):
            assert "differently" in keyed.fails("bad_image", command, "file", *trust(), saying=saying)["message"]
    assert keyed.ok("counter", "read")["value"] == 0


def test_harmless_forms_are_read():
    text = "".join(image_lines("ihex")) + ihex(1)
    titled = srec(0) + "".join(image_lines("srec")) + srec(9)
    for content in (text.encode("utf-16"), text.lower(), text.replace("\n", "\r"), text.replace(":", "  :"),
                    text.replace("\n", " \r\n\r\n"), "\ufeff" + base(4, 0) + text, "\ufeff" + titled, titled.lower()):
        assert rpmc.ok("image", "show", save("file", content))["security_counter"] == 4


def test_objcopy_itself_mixes_both_types_across_one_mebibyte(keyed):
    save("in", IMAGE)
    subprocess.run("objcopy -I binary -O ihex --change-addresses 0xfff00 in file".split(), check=True)
    assert all(f":0200000{kind}" in Path("file").read_text() for kind in (2, 4))
    assert keyed.ok("check", "file", *trust())["unchecked_bytes"] == 0
