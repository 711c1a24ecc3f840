"""summary, held against what `list` gives."""

from collections import Counter

import pytest

NUMBER = "CAST(substr(serial, 2) AS BIGINT)"


@pytest.fixture
def rollout(factory):
    """N1 to N60 are at 7 and N61 to N90 at 6. N90 is suspect, N1 and N100 are retired."""
    factory.fleet.ok("key", "pin")
    factory.fill(100)
    factory.sql(f"UPDATE rpmc_units SET attested_at = 1000000000, attested_values = CASE WHEN {NUMBER} <= 60"
                f" THEN '7 0 0 4294967295' ELSE '6 0 1 0' END WHERE {NUMBER} <= 90")
    factory.sql("UPDATE rpmc_units SET suspect_at = 5 WHERE serial IN ('N1', 'N90')")
    factory.sql("UPDATE rpmc_units SET retired_at = 5 WHERE serial IN ('N1', 'N100')")
    return factory


def pairs(summary):
    return [[(entry["value"], entry["units"]) for entry in counter] for counter in summary["counters"]]


def test_a_rollout(rollout):
    summary = rollout.fleet.ok("summary")
    assert [summary[name] for name in ("units", "never_seen", "suspect", "retired")] == [100, 9, 1, 2]
    assert pairs(summary) == [[(6, 30), (7, 59)], [(0, 89)], [(0, 59), (1, 30)], [(0, 30), (4294967295, 59)]]

    code, shown = rollout.fleet.on_terminal("summary")
    rows = [line.split() for line in shown.splitlines()]
    assert code == 0 and max(map(len, shown.splitlines())) <= 80
    assert ["suspect", "1", "1.0%", "#"] in rows and ["7", "59", "59.0%", "#" * 22] in rows
    assert "#" not in rollout.fleet.run("summary").stdout


def test_it_takes_the_filters_of_list(rollout):
    for options in (["--below", "0=7"], ["--suspect", "--state", "finished"], ["--state", "retired"],
                    ["--state", "started"], ["--not-seen-since", "1999-01-01"]):
        units, summary = rollout.units(*options).values(), rollout.fleet.ok("summary", *options)
        first = Counter(unit["counters"][0] for unit in units if unit["counters"])
        assert (summary["units"], pairs(summary)[:1]) == (len(units), [sorted(first.items())] if first else [])
    assert rollout.fleet.run("summary", "--state", "started").stdout == "0 units\n"
    rollout.fleet.fails("usage", "summary", "--below", "7", saying="COUNTER=VALUE")


def test_too_many_values_are_gathered_into_ranges(sqlite_factory):
    factory = sqlite_factory
    factory.fleet.ok("key", "pin")
    factory.fill(5000)
    factory.sql("UPDATE rpmc_units SET attested_at = 1, attested_values ="
                f" ({NUMBER} * 858993) || ' ' || ({NUMBER} % 1000) || ' ' || {NUMBER} || ' 0'")
    scattered, exact, dense, _ = factory.fleet.ok("summary")["counters"]
    assert exact == [{"value": value, "units": 5} for value in range(1000)]
    for ranges, step in ((scattered, 858993), (dense, 1)):
        assert 500 <= len(ranges) <= 1000 and sum(entry["units"] for entry in ranges) == 5000
        assert all(entry["units"] == (entry.get("up_to", entry["value"]) - entry["value"]) // step + 1 for entry in ranges)
        assert all(low.get("up_to", low["value"]) + step == high["value"] for low, high in zip(ranges, ranges[1:]))
    assert len(factory.fleet.run("summary").stdout.splitlines()) <= 4 + 4 * 25
