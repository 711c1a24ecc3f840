"""Writes valid inputs for each fuzz target to start from: seeds.py DIRECTORY"""

import base64
import json
import struct
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
ACK, NAK = b"\x06", b"\x15"
FRAMES = json.loads((ROOT / "vectors/rpmc-frames.json").read_text())[0]
RECORDS = json.loads((ROOT / "vectors/sealed-state.json").read_text())


def fixture(name: str) -> bytes:
    return (ROOT / "tests/fixtures" / name).read_bytes()


def saved(*texts: str) -> list[bytes]:
    return [text.encode(encoding) for text in texts for encoding in ("utf-8", "utf-16")]


def sfdp_pieces() -> list[bytes]:
    """A 32 MiB chip with RPMC and 4-byte opcodes: its header, three table headers, the tables."""
    basic = struct.pack("<16I", 0xFFFB20E5, 0x0FFFFFFF, 0x6B08EB44, 0xBB423B08, 0, 0, 0, 0x520F200C,
                        0xD810, 0x00A60236, 0x81, 0, 0x757A757A, 0x5CD58000, 0x500000, 0x1000)
    tables = {0x00: basic, 0x03: bytes.fromhex("389b96f0e1a6b2ff"),
              0x84: bytes.fromhex("ff0e0000215cdcff")}
    headers, address = [], 32
    for table_id, table in tables.items():
        headers.append(struct.pack("<4BI", table_id, 0, 1, len(table) // 4, 0xFF000000 | address))
        address += len(table)
    return [b"SFDP\x06\x01\x02\xff", *headers, *tables.values()]


def area(magic: int, tlvs: dict[int, bytes]) -> bytes:
    body = b"".join(struct.pack("<HH", kind, len(value)) + value for kind, value in tlvs.items())
    return struct.pack("<HH", magic, 4 + len(body)) + body


def image(options: int, unprotected: dict[int, bytes], pure: bool = False) -> bytes:
    claims = {0x50: b"\x07\0\0\0", 0x74: bytes(16), 0x75: bytes(16), 0x40: bytes(12)}
    protected = area(0x6908, claims)
    header = struct.pack("<IIHHII12x", 0x96F3B83D, 0, 32, len(protected), 64, 0)
    payload = b"" if options & 1 else bytes(64)
    flag = {0x25: b"\x01"} if pure else {}
    return bytes([options]) + header + payload + protected + area(0x6907, flag | unprotected)


def manifests() -> list[bytes]:
    """The known answers, with the zeros for digests and the good signature of fake_crypto.h."""
    unprotected = area(0x6907, {0x10: bytes(32), 0x01: bytes(32), 0x24: bytes(64)})
    cases = json.loads((ROOT / "vectors/manifests.json").read_text())
    signed = [bytes.fromhex(case["manifest"])[:-len(unprotected)] for case in cases]
    return [b"\x07" + start[:44] + bytes(32) + start[76:] + unprotected for start in signed]


def manifest_files() -> list[bytes]:
    binary = manifests()[0][1:]
    return [binary, *saved(base64.encodebytes(binary).decode())]


def images() -> list[bytes]:
    sha256 = {0x10: bytes(32), 0x01: bytes(32)}
    return [
        image(0x00, sha256 | {0x24: bytes(64)}),
        image(0x09, sha256 | {0x24: bytes(64)}),
        image(0x04, {0x12: bytes(64), 0x01: bytes(64), 0x24: bytes(64)}, pure=True),
        image(0x10, {0x10: bytes(32), 0x02: bytes(44), 0x22: b"\x30\x02\x02\x02\0\0"}),
        image(0x20, {0x11: bytes(48), 0x01: bytes(48), 0x22: bytes(8)}),
        image(0x00, {0x10: bytes(32), 0x01: bytes(4), 0x24: bytes(64)}),
        image(0x32, sha256 | {0x20: bytes(256)}),
    ]


def intel_hex(*data: str) -> str:
    records = ["020000040800", *data, "0400000508000000", "00000001"]
    return "".join(f":{record}{-sum(bytes.fromhex(record)) % 256:02x}\r\n" for record in records)


def s_records() -> str:
    records = {0: "0400006d", 1: "05001001ff", 3: "06080000000a", 5: "030002", 9: "030000"}
    return "".join(f"S{kind}{record}{~sum(bytes.fromhex(record)) % 256:02X}\n"
                   for kind, record in records.items())


def firmware_files() -> list[bytes]:
    one = image(0, {0x10: bytes(32)})[1:]
    usual = bytes.fromhex("01ffffffffffffff77c295f360d2ef7f3552500f2cb67980")
    aligned = bytes.fromhex("10002de15d29410b8d77679c110f1f8a")
    text = intel_hex(f"{len(one):02x}000000{one.hex()}", "0410000000000000", f"18200000{usual.hex()}")
    return [b"\0" + one + b"\xff" * 40 + usual + one, b"\x20" + bytes(32) + one + bytes(80) + aligned,
            b"\0" + b"\xff" * 64 + one, b"\0" + text.encode(), b"\0PK\3\4"]


def trusted_keys() -> list[bytes]:
    pem = fixture("signature-v1.pub.pem").decode()
    return [*saved(pem + pem), base64.b64decode("".join(pem.splitlines()[1:-1]))]


def programmer_answers() -> bytes:
    marker = NAK + ACK + (ACK + b"\x01\0") * 14
    settings = [b"\x3f\x01\x3f".ljust(32, b"\0"), bytes(16), b"\0\x01", b"\x08", b"", b"\0\x01\0",
                b"\0\x01\0", b""]
    *headers, basic, rpmc, four_byte = sfdp_pieces()
    sfdp = [b"".join(headers).ljust(48, b"\xff"), rpmc, four_byte, basic]
    counter = [b"", b"\x01", b"\x80", b"", b"\x80", bytes.fromhex(FRAMES["read_data"])]
    answers = settings + [b"\xc8\x67\x19"] * 2 + sfdp + counter
    whole = marker + b"".join(ACK + answer for answer in answers)
    return whole + bytes(len(whole) % 2)  # an odd size would make the target set a clock


def spi(sent: str, received: int = 0) -> bytes:
    data = bytes.fromhex(sent)
    return b"\x13" + len(data).to_bytes(3, "little") + received.to_bytes(3, "little") + data


def client_requests() -> list[bytes]:
    names = ("write_root_key", "update_hmac_key", "increment_counter", "request_counter")
    writes = ("02000000aa55", "20000000", "d8000000", "010402", "42001000aa", "44001000", "c7")
    return [
        bytes.fromhex("00 00 10 01 02 03 04 05 08 11 1208 1400127a00 1501"),
        b"\0" + b"".join(spi(FRAMES[name]) + spi("9600", 49) for name in names),
        b"\x03" + b"".join(spi("06") + spi(write) + spi("05", 1) for write in writes),
        b"\x80" + spi("06") + spi("20000000") + spi("75") + spi("0b00000000", 8) + spi("7a"),
    ]


def calls() -> list[bytes]:
    slot = {"file": 0, "signature": 1}
    ours = {
        "Read": {"component": "bios", "counter": None},
        "Check": {"component": "bios", "image": slot | {"image_offset": 0}},
        "Commit": {"component": "bios", "image": slot, "fallback": {"flash_offset": 0}, "dry_run": False},
        "CreateState": {"component": "pin", "file": 0},
        "ReadState": {"component": "pin"},
        "WriteState": {"component": "pin", "file": 0, "if_unchanged": 1},
        "Attest": {"challenge": json.loads(fixture("challenge-v1.json"))},
    }
    methods = {f"org.librpmc.agent.{name}": parameters for name, parameters in ours.items()}
    methods["org.varlink.service.GetInfo"] = {}
    methods["org.varlink.service.GetInterfaceDescription"] = {"interface": "org.librpmc.agent"}
    messages = [json.dumps({"method": name, "parameters": parameters}).encode() + b"\0"
                for name, parameters in methods.items()]
    return [*messages, messages[0] + messages[1].replace(b'"file"', b'"flash_offset"')]


def seeds() -> dict[str, list[bytes]]:
    key = bytes(range(200, 232))
    config = (ROOT / "host-agent/packaging/rpmc.conf.example").read_text().replace("\n#", "\n")
    config = "\n".join(line for line in config.splitlines() if not line.startswith(" "))
    return {
        "sfdp": [b"".join(sfdp_pieces())],
        "image": images(),
        "manifest": manifests(),
        "manifest_file": manifest_files(),
        "image_file": firmware_files(),
        "hex_file": saved(intel_hex("0400000001020304", "0200100005ff", "0100030004"), s_records()),
        "trust": trusted_keys(),
        "key_file": [key, *saved(f"0x{key.hex()}\r\n", key.hex(":").upper())],
        "credential": saved(fixture("credential-v1.json").decode()),
        "attestation": [fixture("challenge-v1.json"), fixture("evidence-v1.json")],
        "csv": saved('Line 4\nSerial;Programmer;Note\n="007";sim:file=a;"two\nlines"\n;;\n',
                     'serial,programmer\r\nA-1,"sim:file=a,part=GD25LR128D"\r\n1.2E+11,b\r\n'),
        "config": saved(config),
        "serprog_client": [programmer_answers()],
        "serprog_server": client_requests(),
        "relay": [bytes(3) + requests[1:] for requests in client_requests()],
        "agent": calls(),
        "state": [bytes(82), *(bytes.fromhex(case["record"]) for case in RECORDS)],
    }


def main() -> None:
    for target, inputs in seeds().items():
        directory = Path(sys.argv[1]) / target
        directory.mkdir(parents=True, exist_ok=True)
        for number, data in enumerate(inputs):
            (directory / f"seed-{number}").write_bytes(data)


if __name__ == "__main__":
    main()
