"""Keys that may sign only up to an index."""

import pytest
from fit import configuration, edit, image as image_node, make_key
from sandbox import ADDRESS
from test_u_boot_ab import Device
from test_u_boot_images import all_refuse


@pytest.fixture(scope="session")
def more_keys(signing_key):
    for name in ("second", "third"):
        make_key(signing_key, name)


@pytest.fixture
def planned(board, more_keys):
    """Any one of three keys may sign: "dev" up to 9, "second" up to 19, and "third" without limit."""
    board.trust("dev", "second", "third")
    add(board, 'required-mode = "any"; key-dev { rollback-ceiling = <9>; }; key-second { rollback-ceiling = <19>; };')
    return board


def add(board, source):
    board.public_keys += f"/ {{ signature {{ {source} }}; }};"


def release(board, index, *signers):
    return board.sign(configuration("conf", index, signers=signers))


def test_the_floor_retires_a_key(planned):
    assert planned.run("rpmc commit && bootm", release(planned, 9, "dev")).booted
    assert all_refuse(planned, "above_ceiling", release(planned, 10, "dev"))
    outcome = planned.run("rpmc commit && rpmc read && bootm", release(planned, 10, "second"))
    assert outcome.booted and planned.floor() == 10
    assert "key-dev signs up to 9, and is retired\n" in outcome.console
    assert "key-second signs up to 19\n" in outcome.console
    assert all_refuse(planned, "rollback", release(planned, 9, "dev"))
    assert all_refuse(planned, "above_ceiling", release(planned, 20, "second"))
    assert planned.run("rpmc commit && bootm", release(planned, 20, "third")).booted


def test_one_signature_that_suffices_is_enough_and_a_hint_is_none(planned):
    for signers in (("dev", "second"), ("second", "dev")):
        assert planned.run("rpmc check && bootm", release(planned, 15, *signers)).booted
    assert all_refuse(planned, "above_ceiling", release(planned, 20, "dev", "second"))
    image = release(planned, 15, "dev", "second")
    edit(image, "/configurations/conf/signature1", "value", 255 * "x")
    edit(image, "/configurations/conf/signature", "key-name-hint", "third")
    assert all_refuse(planned, "above_ceiling", image)


def test_where_every_key_must_sign_one_of_them_must_allow_the_index(planned):
    add(planned, 'required-mode = "all"; key-third { rollback-ceiling = <29>; };')
    assert planned.run("rpmc check && bootm", release(planned, 29, "dev", "second", "third")).booted
    assert all_refuse(planned, "above_ceiling", release(planned, 30, "dev", "second", "third"))
    assert all_refuse(planned, "bad_signature", release(planned, 29, "third"))


def test_a_key_that_is_not_required_lifts_no_ceiling(planned):
    add(planned, "key-third { /delete-property/ required; };")
    for index in (15, 25):
        assert all_refuse(planned, "above_ceiling", release(planned, index, "dev", "third"))


def test_a_development_key_with_the_ceiling_0(board):
    add(board, "key-dev { rollback-ceiling = <0>; };")
    assert board.run("rpmc commit && bootm", board.release(0)).booted
    assert all_refuse(board, "above_ceiling", board.release(1))


def test_a_key_that_is_listed_twice_has_its_lower_ceiling(board):
    board.public_keys += board.public_keys.replace("key-dev", "key-again")
    add(board, 'required-mode = "any"; key-again { rollback-ceiling = <9>; };')
    assert board.run("rpmc check && bootm", board.release(9)).booted
    assert all_refuse(board, "above_ceiling", board.release(10))


def test_an_overlay_is_held_to_its_own_key(planned):
    image = planned.sign(configuration("conf", 15, signers=["second"]), configuration("more", 15, ["overlay"]))
    assert planned.run("bootm", image).booted
    assert all_refuse(planned, "above_ceiling", image, "#conf#more")


@pytest.mark.parametrize("index, signer, errors", [(9, "dev", ["rollback"]), (10, "dev", ["above_ceiling"]),
                                                   (10, "second", [])])
def test_a_retired_key_loads_no_x86_setup_image(planned, index, signer, errors):
    """bootm loads that image early. Here it would land on another FIT, which then no longer boots."""
    planned.raise_floor(10)
    setup = image_node("setup", "x86_setup", '"the setup"', "load = <0x2000000>;")
    kernel = 'kernel { data = "the kernel"; type = "kernel"; arch = '
    x86 = planned.sign(configuration("conf", index, ["kernel", "setup"], signers=[signer]), name="x86.fit",
                       change=(f'{kernel}"sandbox"', f'{setup} {kernel}"x86"'))
    outcome = planned.run(f"fetch 2000000 {release(planned, 10, 'second')}; bootm start; rpmc check 2000000", x86)
    assert ("Loading setup from 0x" in outcome.console) == (not errors)
    assert outcome.errors == (errors or ["bad_image"]) and outcome.succeeded == bool(errors)


def test_a_malformed_ceiling_stops_every_key(planned):
    image, sound = release(planned, 1, "dev"), planned.public_keys
    mistakes = [f"key-third {{ {text}; }};" for text in (
        "rollback-ceiling", 'rollback-ceiling = "199"', "rollback-ceiling = <0 9>", "rollback-ceiling = [09]",
        "rollback_ceiling = <9>", "ceiling = <9>")]
    for mistake in [*mistakes, "rollback-ceiling = <9>;", "key-thrid { rollback-ceiling = <9>; };"]:
        planned.public_keys = sound
        add(planned, mistake)
        outcome = planned.run(f"rpmc commit {ADDRESS} || bootm", image)
        assert (outcome.booted, outcome.errors) == (False, 2 * ["bad_key_file"])
    assert planned.floor() == 0


def test_a_ceiling_beyond_the_step_limit_is_pointed_out(board):
    add(board, "key-dev { rollback-ceiling = <256>; };")
    assert "too far to pass in one step of 256" in board.run("rpmc read").console
    board.raise_floor(1)
    assert "key-dev signs up to 256\n" in board.run("rpmc read").console


def test_a_fallback_counts_only_if_its_own_key_may_sign_its_index(planned):
    device = Device(planned)
    device.install("a", release(planned, 10, "dev"))
    device.install("b", release(planned, 10, "second"))
    assert device.boot() == ("b10", 0)
    device.fw_setenv(b_first=1, tries_b=0, good_a=10)
    assert device.boot() == (None, 0)
