"""A batch that a test can disturb while it runs."""

from support import finish
from support.factory import rows_of


class Batch:
    def __init__(self, factory, size, *options, kind="timing=instant"):
        self.factory = factory
        self.chips = {f"U{number}": factory.chip(number, kind) for number in range(size)}
        self.command = [*factory.batch(rows_of(self.chips)), *options]
        self.process = factory.fleet.start(*self.command, pipesize=4096)
        self.lines = []

    def let_pass(self, count):
        """Returns once that many more boards are done. Lines that are not read hold the batch back,
        so it cannot end before the test has had its turn."""
        pipe = self.process.stdout.buffer.raw
        self.lines += [pipe.readline().decode() for _ in range(count)]

    def end(self):
        done = finish(self.process)
        done.stdout = "".join(self.lines) + done.stdout
        return done

    def assert_all_keyed(self):
        units = self.factory.units()
        for serial, chip in self.chips.items():
            self.factory.assert_keyed(chip, f"out/{serial}.json")
            assert units[serial]["state"] == "finished"
