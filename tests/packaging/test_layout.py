"""Dependencies between the folders of the programs run one way."""

import re

from packaging_support import SOURCE

COMMON = ["common/base", "common/io", "common/formats", "common/cli"]
# Each folder may include from those before it.
ORDERS = [
    [*COMMON, "agent/firmware", "agent/device", "agent/service", "agent/commands", "agent"],
    [*COMMON, "fleet/ledger", "fleet/keys", "fleet/station", "fleet/verifier", "fleet/commands", "fleet"],
]


def test_each_folder_includes_only_from_those_below_it():
    root = SOURCE / "host-agent"
    uses = {(str(path.parent.relative_to(root)), used) for path in root.rglob("*.[ch]")
            for used in re.findall(r'^#include "(.+)/', path.read_text(), re.M)}
    allowed = {(folder, below) for order in ORDERS for index, folder in enumerate(order)
               for below in order[:index]}
    assert ("agent/commands", "agent/device") in uses
    assert uses - allowed == set()
