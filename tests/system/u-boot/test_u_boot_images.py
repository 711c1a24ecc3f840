"""Which FIT images boot, and which raise the floor."""

import pytest
from fit import configuration, edit, make_key, sign
from sandbox import ADDRESS

GATES = ["rpmc check", "rpmc commit", "bootm"]


def all_refuse(board, error, image, selection=""):
    before = board.floor()
    for gate in GATES:
        outcome = board.run(f"{gate} {ADDRESS}{selection}", image)
        if error == "bad_signature" and gate == "bootm" and "Bad Data Hash" in outcome.console:
            assert not outcome.booted and not outcome.succeeded  # U-Boot itself was first
        else:
            assert outcome.refused(error)
    return board.floor() == before


def test_a_boot_a_commit_and_a_refused_downgrade(board):
    old, new = board.release(3), board.release(5)
    for image in (new, old):
        assert board.run(f"rpmc check {ADDRESS} && bootm {ADDRESS}", image).booted
    assert board.floor() == 0
    for _ in range(2):
        outcome = board.run(f"rpmc commit {ADDRESS} && echo index=$rpmc_index && rpmc read", new)
        assert "index=5\n" in outcome.console and "rpmc: the floor is 5\n" in outcome.console
        assert board.floor() == 5
    assert board.run("bootm", new).booted
    assert all_refuse(board, "rollback", old)


def test_without_the_option_only_the_command_gates(board, programs):
    board.program = programs["plain"]
    board.raise_floor(5)
    assert board.run("rpmc check && bootm", board.release(5)).booted
    assert board.run("rpmc check && bootm", board.release(4)).refused("rollback")
    assert board.run("bootm", board.release(4)).booted


def test_a_refusal_clears_the_variable(board):
    board.raise_floor(5)
    outcome = board.run('setenv rpmc_index 9; rpmc check; echo "<$rpmc_index>"', board.release(4))
    assert "<>" in outcome.console


def test_the_step_is_bounded(board):
    board.raise_floor(1)
    assert all_refuse(board, "step_too_large", board.release(258))
    assert all_refuse(board, "step_too_large", board.release(0xFFFFFFFF))
    assert board.run("rpmc commit && bootm", board.release(257)).booted
    assert board.floor() == 257


def test_images_may_lie_behind_the_structure(board):
    assert board.run("rpmc commit && bootm", board.release(2, options=["-E"])).booted
    assert board.floor() == 2


@pytest.mark.parametrize("index", [None, '"777777"', "<0 7>", "[07]"])
def test_an_index_that_is_missing_or_no_single_cell(board, index):
    image = board.sign(configuration("conf", index), root="rollback-index = <7>;")
    assert all_refuse(board, "no_security_counter", image)


UNSIGNED = ["/configurations", "/configurations/conf/signature", "/configurations/other", "/images",
            "/images/overlay", "/configurations/conf/more"]


@pytest.mark.parametrize("node", UNSIGNED)
def test_an_index_in_an_unsigned_place_counts_for_nothing(board, node):
    def edited(index):
        image = board.sign(configuration("conf", index, extra="more { };"), configuration("other", 3))
        edit(image, node, "rollback-index", 9)
        return image

    assert board.run("rpmc commit && bootm", edited(3)).booted  # so the signature still holds
    assert board.floor() == 3
    board.raise_floor(5)
    assert all_refuse(board, "rollback", edited(3))
    assert all_refuse(board, "no_security_counter", edited(None))


@pytest.mark.parametrize("node", ["/", "/configurations/conf", "/images/kernel"])
def test_an_index_edited_in_a_signed_place(board, node):
    image = board.release(3)
    edit(image, node, "rollback-index", 9)
    assert all_refuse(board, "bad_signature", image)


def test_a_changed_default_brings_its_own_index(board):
    board.raise_floor(5)
    image = board.sign(configuration("new", 5), configuration("old", 3))
    assert board.run("bootm", image).booted
    assert all_refuse(board, "rollback", image, "#old")
    for default in ("old", "old#new"):
        edit(image, "/configurations", "default", default)
        assert all_refuse(board, "rollback", image)
    assert board.run("rpmc check '#new' && bootm '#new'", image).booted
    edit(image, "/configurations/forged", "kernel", "kernel")
    edit(image, "/configurations/forged", "rollback-index", 9)
    edit(image, "/configurations", "default", "forged")
    assert all_refuse(board, "bad_signature", image)


def test_a_best_match_is_judged_in_place_of_the_default(board, programs):
    board.program = programs["best-match"]
    image = board.sign(configuration("new", 5, extra='compatible = "other,board";'),
                       configuration("old", 3, extra='compatible = "test,board";'))
    assert board.run("rpmc commit && bootm", image).booted
    assert board.floor() == 3
    board.raise_floor(4)
    assert all_refuse(board, "rollback", image)
    edit(image, "/configurations/new#new", "compatible", "test,board")
    assert board.run("rpmc commit", image).refused("bad_image")


def test_without_a_match_the_default_is_taken_where_bootm_takes_it(board, programs, u_boot):
    board.program = programs["best-match"]
    image = board.sign(configuration("conf", 5, extra='compatible = "other,board";'))
    takes_default = u_boot.release >= (2025, 4)
    assert board.run("bootm", image).booted == board.run("rpmc check", image).succeeded == takes_default


def test_an_overlay_must_be_signed_and_of_the_same_release(board):
    overlays = [configuration(name, index, ["overlay"])
                for name, index in [("same", 5), ("old", 3), ("none", None), ("edited", 4)]]
    image = board.sign(configuration("conf", 5), *overlays)
    edit(image, "/configurations/edited", "rollback-index", 5)
    outcome = board.run(f"rpmc check {ADDRESS}#conf#same && bootm {ADDRESS}#conf#same", image)
    assert outcome.booted and "Trying 'overlay' fdt subimage" in outcome.console
    assert all_refuse(board, "bad_image", image, "#conf#same#old")
    assert all_refuse(board, "no_security_counter", image, "#conf#none")
    assert all_refuse(board, "bad_signature", image, "#conf#edited")
    assert all_refuse(board, "bad_image", image, "#conf#absent")
    assert board.run(f"rpmc commit {ADDRESS}#same", image).refused("bad_image")


@pytest.mark.parametrize("content", [b"the kernel", b"the ramdisk"])
def test_a_damaged_image_raises_no_floor(board, content):
    image = board.release(3)
    image.write_bytes(image.read_bytes().replace(content, content.upper()))
    assert all_refuse(board, "bad_signature", image)
    assert board.run("setenv verify no; rpmc commit", image).refused("bad_signature")
    assert board.run("setenv verify no; bootm", image).refused("bad_signature")


@pytest.mark.parametrize("change", [
    ('type = "kernel"', 'type = "script"'), ('os = "linux";', ""),
    ('compression = "none";', ""), ("load = <0x2400000>;", ""), ("entry = <0x2400000>;", "")])
def test_a_kernel_that_bootm_turns_down_raises_no_floor(board, change):
    image = board.release(3, change=change)
    assert not board.run("bootm", image).booted
    assert board.run("rpmc commit", image).refused("bad_image")
    assert board.floor() == 0


def test_another_key(board, tmp_path):
    image = sign(tmp_path / "other.fit", make_key(tmp_path / "other"), configuration("conf", 3))
    assert all_refuse(board, "bad_signature", image)


@pytest.mark.parametrize("keys", ["absent", "optional"])
def test_no_required_key(board, programs, keys):
    board.public_keys = "" if keys == "absent" else board.public_keys.replace('required = "conf";', "")
    image = board.release(3)
    edit(image, "/configurations/conf", "rollback-index", 9)
    assert all_refuse(board, "bad_signature", image)
    board.program = programs["plain"]
    assert board.run("bootm", image).booted  # U-Boot alone passes anything


def test_a_key_that_is_required_only_of_images(board):
    board.public_keys = board.public_keys.replace('"conf"', '"image"')
    outcome = board.run("rpmc commit", board.release(3))
    assert outcome.refused("bad_signature") and 'required = "conf"' in outcome.console


def test_bootm_takes_nothing_from_outside_the_configuration(board):
    board.raise_floor(5)
    both = f"fetch 2000000 {board.release(3)}; fetch {ADDRESS} {board.release(5)}"
    assert board.run(f"{both}; bootm {ADDRESS} 2000000#conf").refused("usage")
    assert board.run(f"{both}; bootm {ADDRESS} - 2000000#conf").refused("usage")
    assert board.run(f"{both}; bootm 2000000:kernel").refused("bad_image")


def test_bootz_boots_nothing(board, tmp_path):
    (tmp_path / "zImage").write_bytes(bytes(36) + bytes.fromhex("18286f01") + bytes(1024))
    assert board.run("bootz", "zImage").refused("bad_image")


def test_bootm_in_steps(board):
    board.raise_floor(5)
    steps = f"bootm start {ADDRESS}; bootm loados; bootm prep; bootm go"
    assert board.run(steps, board.release(5)).booted
    outcome = board.run(f"bootm start; fetch {ADDRESS} {board.release(3)}; {steps}", board.release(5))
    assert not outcome.booted and outcome.errors == ["rollback", *3 * ["bad_image"]]
    damaged = board.release(5)
    damaged.write_bytes(damaged.read_bytes().replace(b"the ramdisk", b"THE RAMDISK"))
    outcome = board.run(steps, damaged)
    assert not outcome.booted and outcome.errors[0] == "bad_signature"


def test_mistakes_at_the_prompt(board):
    image = board.release(1)
    assert board.run("rpmc commit image.fit", image).refused("usage")
    assert board.run(f"rpmc commit {ADDRESS}:kernel", image).refused("usage")
    assert board.run("rpmc commit 2000000", image).refused("bad_image")
    assert board.run(f"rpmc commit {ADDRESS}#absent", image).refused("bad_image")
    edit(image, "/configurations", "default", "absent")
    assert board.run("rpmc commit", image).refused("bad_image")
    for line in ("rpmc", "rpmc raise", f"rpmc commit {ADDRESS} {ADDRESS}"):
        outcome = board.run(line, image)
        assert "rpmc check [ADDRESS]" in outcome.console and not outcome.succeeded
    assert board.floor() == 0
