"""The power fails before each step of an update: each write to the chip, the store or the bootloader."""

import itertools

import pytest
from updaters_device import CUT

UPDATE = ["install /bundles/update2; reboot", "confirm; commit"]


def assert_sound(state):
    assert state.running() in ("v1", "v2") and int(state.running()[1]) >= state.floor, state


@pytest.mark.parametrize("name", ["rauc-bookworm", "swupdate-bookworm", "mender-bookworm"])
def test_a_cut_at_each_step(new_device, name):
    seen = set()
    for step in itertools.count():
        with new_device(name) as device:
            (device.root / "data/steps").write_text(f"{step}\n")
            code, output = next((done for done in map(device.attempt, UPDATE) if done[0]), (0, ""))
            (device.root / "data/steps").unlink()
            if code == 0:
                assert device.state() == ("B", 2, "v1", "v2")
                break
            assert code == CUT, output

            state = device.state("reboot")
            assert_sound(state)
            seen.add((state.booted, state.b))
            if device.updater == "mender":  # as its daemon does when it finds an unfinished update
                state = device.state("commit || true; revert || true; reboot")
                assert_sound(state)
            if state.booted == "A":
                device.run("confirm; install /bundles/update2; reboot")
            assert device.state("confirm; commit") == ("B", 2, "v1", "v2"), f"after a cut at step {step}"
    assert {("A", "empty"), ("A", "v2"), ("B", "v2")} <= seen
