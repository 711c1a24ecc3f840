"""`./run prove`: each proof holds on the code as it is, and fails on each of its planted faults."""

import pytest
from catalogue import PROOFS
from prover import HERE, ROOT, Proof

each_proof = pytest.mark.parametrize("proof", PROOFS, ids=[proof.name for proof in PROOFS])


@each_proof
def test_holds(proof: Proof) -> None:
    findings = proof.run()
    assert not findings.alarms, "\n".join(findings.alarms)
    assert findings.is_possible, "the harness never reaches success, so it proves nothing"


@each_proof
def test_fails_on_planted_faults(proof: Proof) -> None:
    assert proof.faults
    for fault in proof.faults:
        alarms = proof.run(fault).alarms
        assert any(fault.alarm in alarm for alarm in alarms), f"{fault} raised only {alarms}"


def test_every_harness_is_run_and_described() -> None:
    assert sorted(path.stem for path in HERE.glob("*.c")) == sorted(proof.name for proof in PROOFS)
    manual = (ROOT / "docs/proofs.md").read_text()
    assert [proof.name for proof in PROOFS if f"`{proof.name}`" not in manual] == []
