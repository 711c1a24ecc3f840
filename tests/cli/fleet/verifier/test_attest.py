"""challenge and verify: only the chip's own, fresh answer is accepted, and only once."""

import copy
import json
import time

import jwt
import pytest
from support.keys import COUNTERS, hmac_keys, mac, sign_evidence


def advance(factory, chip, value, counter=0):
    device = ["-p", chip.spec, "--credential", chip.path.with_suffix(".json")]
    factory.rpmc.ok("counter", "advance", "--to", value, "--counter", counter, *device)


def test_the_chips_answer_is_accepted_once(factory):
    chip = factory.unit("A1")
    advance(factory, chip, 3, counter=2)
    issued = factory.fleet.ok("challenge", "--serial", "A1", "-o", "challenge.json")
    factory.rpmc.ok("attest", "challenge.json", "-o", "evidence.json", "-p", chip.spec)

    verdict = factory.fleet.ok("verify", "evidence.json")
    assert (verdict["serial"], verdict["counters"], verdict["token"]) == ("A1", [0, 0, 3, 0], None)
    assert factory.units()["A1"]["counters"] == [0, 0, 3, 0]
    assert factory.sql("SELECT expires_at FROM rpmc_spent_challenges") == [(issued["expires_at"],)]
    factory.fleet.fails("stale_challenge", "verify", "evidence.json")


def test_the_documents_hold_what_the_datasheet_prescribes(sqlite_factory):
    chip = sqlite_factory.unit("A1")
    before = int(time.time())
    challenge = sqlite_factory.challenge("A1")
    assert before - 1 <= challenge["expires_at"] - 300 <= time.time()
    key_data, tag = bytes.fromhex(challenge["key_data"]), bytes.fromhex(challenge["tag"])
    assert challenge["counters"] == [
        {
            "update_signature": mac(key, bytes([0x9B, 1, counter, 0]) + key_data).hex(),
            "request_signature": mac(key, bytes([0x9B, 3, counter, 0]) + tag).hex(),
        }
        for counter, key in enumerate(hmac_keys(chip.unique_id, challenge["key_data"]))
    ]
    assert sqlite_factory.attest(chip, challenge) == chip.answer(challenge)


def alterations(evidence, other_ticket):
    for counter in COUNTERS:
        for field, value in (("value", 9), ("signature", "00" * 32)):
            altered = copy.deepcopy(evidence)
            altered["counters"][counter][field] = value
            yield altered
    answers = evidence["counters"]
    for counters in (answers[:3], answers[1:], [], answers + answers[:1], answers[::-1], None):
        yield {**evidence, "counters": counters}
    for value in (2**32, -(2**32), 0.0, "0"):
        yield {**evidence, "counters": [{**answers[0], "value": value}, *answers[1:]]}
    ticket = evidence["ticket"]
    flipped = ticket[:40] + ("B" if ticket[40] == "A" else "A") + ticket[41:]
    for altered in (flipped, ticket[:-4], ticket + "A" * 400, "", other_ticket):
        yield {**evidence, "ticket": altered}
    for change in ({"serial": "B2"}, {"serial": "unknown"}, {"version": 2}, {"format": "other"}):
        yield {**evidence, **change}


def test_altered_or_partial_evidence_is_refused_and_spends_nothing(factory):
    chip = factory.unit("A1")
    factory.unit("B2")
    evidence = factory.attest(chip, factory.challenge("A1"))
    before = factory.contents()
    for altered in alterations(evidence, factory.challenge("A1")["ticket"]):
        factory.verify(altered).fails("bad_evidence")
    factory.fleet.fails("bad_evidence", "verify", "-", input=json.dumps(evidence)[:-9])
    assert factory.contents() == before
    factory.verify(evidence).ok()


def test_another_chip_cannot_answer(sqlite_factory):
    factory = sqlite_factory
    factory.unit("A1")
    other = factory.unit("B2")
    challenge = factory.challenge("A1")
    relayed = factory.rpmc.outcome("attest", "-", "-p", other.spec, input=json.dumps(challenge))
    relayed.fails("wrong_key")
    factory.verify(other.answer(challenge)).fails("bad_evidence")
    its_own = factory.attest(other, factory.challenge("B2"))
    factory.verify({**its_own, "serial": "A1"}).fails("bad_evidence")


def test_a_hostile_device_with_its_credential_cannot_overstate(factory):
    chip = factory.unit("A1")
    advance(factory, chip, 9, counter=1)
    credential = json.loads((factory.folder / "A1.json").read_text())
    held = [bytes.fromhex(counter["hmac_key"]) for counter in credential["counters"]]
    challenge = factory.challenge("A1")
    honest = factory.attest(chip, challenge)
    claim = [9, 9, 0, 0]

    rekeyed = [mac(key, bytes.fromhex(challenge["key_data"])) for key in held]
    signed = sign_evidence(challenge, held, claim)
    answers = honest["counters"]
    for forgery in (
        signed,
        {**signed, "key_data": "00000000"},
        sign_evidence(challenge, rekeyed, claim),
        {**honest, "counters": [signed["counters"][0], *answers[1:]]},
        {**honest, "counters": [answers[1], *answers[1:]]},
    ):
        factory.verify(forgery, "--min", "0=9").fails("bad_evidence")
    assert factory.units()["A1"]["counters"] is None
    # The same forger succeeds given the root keys, so they are all that it lacks.
    assert factory.verify(chip.answer(challenge, claim), "--min", "0=9")["counters"] == claim


def test_minimums(factory):
    evidence = factory.unit("A1").answer(factory.challenge("A1"), [5, 0, 0, 2**32 - 1])
    factory.verify(evidence, "--min", "0=6").fails("rollback", saying=("counter 0 is 5", "of 6"))
    factory.verify(evidence, "--min", "0=5", "--min", "1=1").fails("rollback", saying="counter 1")
    factory.verify(evidence, "--min", "0=6", "--min", "0=1").fails("rollback")
    for mistake in ("4=1", "5", "0=-1", "0=4294967296", "=1"):
        factory.verify(evidence, "--min", mistake).fails("usage", saying="--min")
    factory.verify(evidence, "--min", "0=5", "--min", "3=4294967295").ok()
    assert factory.units()["A1"]["counters"] == [5, 0, 0, 2**32 - 1]


def test_a_value_below_what_the_unit_has_shown_is_refused(factory):
    chip = factory.unit("A1", "start=2")
    factory.verify(chip.answer(factory.challenge("A1"), [2, 1, 2, 2])).fails("rollback")
    factory.verify(chip.answer(factory.challenge("A1"), [7, 2, 2, 2])).ok()
    earlier_state = factory.attest(chip, factory.challenge("A1"))
    factory.verify(earlier_state).fails("rollback", saying=("counter 0 is 2", "7"))


def test_answers_out_of_order_are_accepted_and_lower_nothing(factory):
    chip = factory.unit("A1")
    early = factory.attest(chip, factory.challenge("A1"))
    advance(factory, chip, 4)
    late = factory.attest(chip, factory.challenge("A1"))
    assert factory.verify(late)["counters"] == [4, 0, 0, 0]
    assert factory.verify(early)["counters"] == [0, 0, 0, 0]
    assert factory.units()["A1"]["counters"] == [4, 0, 0, 0]


def test_a_challenge_expires(factory):
    chip = factory.unit("A1")
    challenge = factory.challenge("A1", "--ttl", 1)
    while time.time() < challenge["expires_at"] + 0.02:
        time.sleep(0.02)
    evidence = {**chip.answer(challenge), "expires_at": 2**40}
    factory.verify(evidence).fails("stale_challenge", saying="expired")


def test_of_racing_verifiers_one_accepts(factory):
    factory.write("evidence.json", json.dumps(factory.unit("A1").answer(factory.challenge("A1"))))
    outcomes = factory.race(*[["verify", "evidence.json"]] * 6)
    errors = [outcome["error"] for outcome in outcomes if not outcome["ok"]]
    assert errors == ["stale_challenge"] * 5


def test_racing_verifiers_keep_each_counters_highest_value(factory):
    chip = factory.unit("A1")
    commands = []
    for counter in COUNTERS:
        values = [5 * (counter == other) for other in COUNTERS]
        evidence = json.dumps(chip.answer(factory.challenge("A1"), values))
        commands.append(["verify", factory.write(f"{counter}.json", evidence)])
    assert [outcome.code for outcome in factory.race(*commands)] == [0] * 4
    assert factory.units()["A1"]["counters"] == [5, 5, 5, 5]


def test_local_checks_work_after_an_attestation(sqlite_factory):
    factory = sqlite_factory
    chip = factory.unit("A1")
    device = ["-p", chip.spec, "--credential", "A1.json"]
    challenge = factory.challenge("A1")
    for value in (1, 2):
        assert factory.attest(chip, challenge)["counters"][0]["value"] == value - 1
        assert factory.rpmc.outcome("counter", "increment", *device)["value"] == value


def test_an_unknown_unit_and_a_wrong_master_key_are_named(factory):
    evidence = factory.unit("A1").answer(factory.challenge("A1"))
    factory.fleet.fails("not_provisioned", "challenge", "--serial", "a1", saying="'a1'")
    factory.write("master.key", "0123456789abcdef" * 4)
    factory.fleet.fails("wrong_key", "challenge", "--serial", "A1", saying="fingerprint")
    factory.verify(evidence).fails("wrong_key", saying="fingerprint")


@pytest.mark.parametrize("given_to", ["neither", "challenge", "verify", "both"])
def test_the_token_is_a_jwt(sqlite_factory, given_to):
    factory = sqlite_factory
    serial, nonce = 'Å"1\\', 'n-"0"/é'
    chip, public_key = factory.unit(serial), factory.signing_key()
    options = {
        step: ["--nonce", nonce] if given_to in (step, "both") else []
        for step in ("challenge", "verify")
    }
    evidence = chip.answer(factory.challenge(serial, *options["challenge"]), [1, 2, 3, 4])
    signing = ["--sign", "jwt.pem", "--token-ttl", 600]
    token = factory.verify(evidence, *signing, *options["verify"]).ok()["token"]

    claims = jwt.decode(token, public_key, ["ES256"], options={"require": ["iat", "exp"]})
    assert claims.pop("exp") - claims.pop("iat") == 600
    assert claims.pop("nonce", None) == (None if given_to == "neither" else nonce)
    assert claims == {"sub": serial, "serial": serial, "counters": [1, 2, 3, 4]}
    with pytest.raises(jwt.InvalidSignatureError):
        jwt.decode(token, factory.signing_key(), ["ES256"])


def test_a_mistake_about_the_token_spends_nothing(sqlite_factory):
    factory = sqlite_factory
    evidence = factory.unit("A1").answer(factory.challenge("A1", "--nonce", "one"))
    factory.run("openssl", "genpkey", "-algorithm", "ed25519", "-out", "other.pem")
    factory.verify(evidence, "--sign", "other.pem").fails("bad_key_file", saying="P-256")
    factory.verify(evidence, "--token-ttl", 60).fails("usage", saying="--sign")
    factory.verify(evidence, "--nonce", "two").fails("bad_evidence", saying="nonce")
    factory.verify(evidence, "--nonce", "one").ok()
