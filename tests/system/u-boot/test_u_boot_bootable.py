"""`rpmc check` and bootm agree. U-Boot's own bootm, built without the gate, says what is bootable."""

import gzip

import pytest
from fit import configuration
from sandbox import ADDRESS

KERNEL = 'data = "the kernel"; type = "kernel"; arch = "sandbox"; os = "linux";\n               compression = "none";'
PLACE = "load = <0x2400000>; entry = <0x2400000>;"
NOLOAD = KERNEL.replace('"kernel"', '"kernel_noload"')
GZIPPED = KERNEL.replace('"the kernel"', f"[{gzip.compress(b'the kernel', mtime=0).hex()}]")

GOOD = {
    "noload": (KERNEL, NOLOAD),
    "gzip": (KERNEL, GZIPPED.replace('"none"', '"gzip"')),
    "ramdisk-at-0": ('type = "ramdisk";', 'type = "ramdisk"; load = <0>;'),
}
BAD = {
    "no-arch": (KERNEL, KERNEL.replace('arch = "sandbox";', "")),
    "os-not-for-fit": (KERNEL, KERNEL.replace("linux", "netbsd")),
    "os-not-built-in": (KERNEL, KERNEL.replace("linux", "vxworks")),
    "compression-not-built-in": (KERNEL, KERNEL.replace("none", "zstd")),
    "too-large": ('"the kernel"', '/incbin/("large")'),
    "ramdisk-type": ('type = "ramdisk"', 'type = "script"'),
    "ramdisk-os": ('type = "ramdisk"; arch = "sandbox"; os = "linux";', 'type = "ramdisk"; arch = "sandbox";'),
    "fdt-type": ('type = "flat_dt"', 'type = "script"'),
    "fdt-data": ('/incbin/("linux.dtb")', f'"{100 * "x"}"'),
    "fdt-over-the-fit": ("load = <0x2800000>", f"load = <0x{ADDRESS}>"),
}
DEPENDS_ON_THE_RELEASE = {"noload-without-addresses": (f"{KERNEL} {PLACE}", NOLOAD)}
CHANGES = GOOD | BAD | DEPENDS_ON_THE_RELEASE


@pytest.mark.parametrize("name", CHANGES)
def test_the_command_the_gate_and_u_boot_alone_agree(board, programs, name):
    (board.folder / "large").write_bytes(bytes(0x10001))  # see board/config
    image = board.release(3, change=CHANGES[name])
    gated = board.run("rpmc commit; bootm", image)
    board.program = programs["plain"]
    is_bootable = board.run("bootm", image).booted
    assert is_bootable == (name in GOOD) or name in DEPENDS_ON_THE_RELEASE
    assert (gated.booted, board.floor()) == ((True, 3) if is_bootable else (False, 0))
    assert set(gated.errors) == (set() if is_bootable else {"bad_image"})


def test_an_empty_kernel_is_refused_though_newer_releases_would_jump_to_it(board):
    outcome = board.run("rpmc commit; bootm", board.release(3, change=('"the kernel"', "[]")))
    assert (outcome.booted, set(outcome.errors), board.floor()) == (False, {"bad_image"}, 0)


def test_a_damaged_overlay_is_not_just_left_out(board, programs):
    image = board.sign(configuration("conf", 3), configuration("more", 3, ["overlay"]))
    image.write_bytes(image.read_bytes().replace(b"overlaid", b"OVERLAID"))
    for gate in ("rpmc check", "bootm"):
        assert board.run(f"{gate} {ADDRESS}#conf#more", image).refused("bad_signature")
    board.program = programs["plain"]
    assert board.run(f"bootm {ADDRESS}#conf#more", image).booted
