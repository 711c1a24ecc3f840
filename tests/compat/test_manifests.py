"""Verifiers that were released before manifests do not take one for firmware."""

import json

from packaging_support import SOURCE, attempt, run

CASES = {case["name"]: case for case in json.loads((SOURCE / "vectors/manifests.json").read_text())}
PAYLOAD = slice(32, 76)


def test_a_manifest_passes_neither_as_an_image_nor_as_a_detached_signature(released, tmp_path):
    rpmc = [released.build / "bin/rpmc", "--json"]
    chip = ["-p", "sim:file=chip.sim", "--root-key", "root.key", "--config", "/dev/null"]
    (tmp_path / "root.key").write_bytes(bytes(range(32)))
    (tmp_path / "key.der").write_bytes(bytes.fromhex(CASES["plain"]["public_key"]))
    run("openssl", "pkey", "-pubin", "-inform", "DER", "-in", "key.der", "-out", "key.pem", cwd=tmp_path)
    run(*rpmc, "key", "write", "--yes", *chip, cwd=tmp_path)

    def errors(name):
        whole = bytes.fromhex(CASES[name]["manifest"])
        (tmp_path / "whole").write_bytes(whole)
        (tmp_path / "payload").write_bytes(whole[PAYLOAD])
        (tmp_path / "rest").write_bytes(whole[:PAYLOAD.start] + whole[PAYLOAD.stop:])
        runs = [attempt(*rpmc, command, *files, "--trust", "key.pem", *chip, cwd=tmp_path)
                for command in ("check", "commit") for files in (["whole"], ["payload", "--signature", "rest"])]
        return {json.loads(done.stdout).get("error") for done in runs}

    assert errors("plain") == {"bad_image"}
    assert errors("no mark") == {None}  # so it is the mark that stops them
