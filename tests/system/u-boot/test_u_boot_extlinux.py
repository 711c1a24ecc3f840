"""U-Boot's own extlinux code, which sysboot, pxe and standard boot share, reading the host's files."""

import pytest
from fit import configuration, device_tree

STRAY_TREE = "3000000"


def boot(board, *lines, fdt_addr=STRAY_TREE):
    device_tree(board.folder / "stray.dtb", "/ { };")
    (board.folder / "extlinux.conf").write_text("\n".join(["label linux", *lines, ""]))
    return board.run(f"fetch {STRAY_TREE} stray.dtb; setenv fdt_addr {fdt_addr}; setenv kernel_addr_r 1000000;"
                     "setenv fdt_addr_r 2000000; setenv ramdisk_addr_r 2100000; setenv bootargs built-in;"
                     "extlinux extlinux.conf; printenv bootargs")


def has_the_signed_images(outcome):
    return outcome.booted and all(f"Trying '{role}' {role} subimage" in outcome.console for role in ("ramdisk", "fdt"))


@pytest.mark.parametrize("fdt_addr", ["", STRAY_TREE])
def test_a_fit_boots_with_its_own_ramdisk_and_device_tree_and_an_old_one_does_not(board, fdt_addr):
    board.raise_floor(5)
    outcome = boot(board, f"kernel {board.release(5)}#conf", fdt_addr=fdt_addr)
    assert has_the_signed_images(outcome) and "using the fdt blob at 0x2800000" in outcome.console
    outcome = boot(board, f"kernel {board.release(4)}", fdt_addr=fdt_addr)
    assert (outcome.booted, outcome.errors) == (False, ["rollback"])


def test_a_label_may_name_the_fit_again_where_u_boot_allows_that(board, u_boot):
    image = board.release(5)
    outcome = boot(board, f"kernel {image}", f"fdt {image}")
    assert has_the_signed_images(outcome) if u_boot.release >= (2023, 4) else outcome.errors == ["usage"]


def test_no_file_outside_the_fit_is_taken(board):
    kernel = f"kernel {board.release(5)}"
    without_tree = board.sign(configuration("conf", 5, ["kernel"]))
    for lines in ([kernel, "initrd stray.dtb"], [kernel, "fdt stray.dtb"], [f"kernel {without_tree}"]):
        outcome = boot(board, *lines)
        assert (outcome.booted, outcome.errors) == (False, ["usage"])


def test_append_is_not_signed_as_the_manual_warns(board):
    outcome = boot(board, f"kernel {board.release(5)}", "append root=/dev/other")
    assert outcome.booted and "\nbootargs=root=/dev/other\n" in outcome.console
