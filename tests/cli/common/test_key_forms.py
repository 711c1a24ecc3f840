"""Trusted keys and signing keys, in the forms that the openssl program writes."""

import os
import subprocess
from pathlib import Path

import pytest

from support import ENVIRONMENT, fleet, rpmc, save
from support.mcuboot import SAMPLES, build, key_of, release, verify
from support.prompts import answer_prompt

pytestmark = pytest.mark.usefixtures("scratch")

sign = rpmc.using("image", "sign", "fw.bin", "--security-counter", 1, "-o", "fw.img", "--key")
CERTIFY = "req -x509 -key key.pem -subj /CN=release"
PASSWORD = "pass:öffne-dich"
ENCRYPTED = [f"pkey -in key.pem -aes256 -passout {PASSWORD}",
             f"ec -in key.pem -aes128 -passout {PASSWORD}",
             f"pkcs8 -topk8 -in key.pem -outform DER -passout {PASSWORD}",
             f"pkcs12 -export -inkey key.pem -nocerts -passout {PASSWORD}"]


def openssl(command, kind="p256"):
    save("key.pem", key_of(kind).private_pem)
    save("fw.bin", "firmware")
    return save("converted", subprocess.run(["openssl", *command.split()], check=True, capture_output=True).stdout)


@pytest.mark.parametrize("kind, command", [
    *((kind, command) for kind in ("ed25519", "p384", "rsa2048")
      for command in ("pkey -in key.pem -pubout -outform DER", CERTIFY, CERTIFY + " -outform DER")),
    ("rsa2048", "rsa -in key.pem -RSAPublicKey_out -outform DER"),
    ("rsa2048", "rsa -in key.pem -RSAPublicKey_out"),
    ("p256", "ec -in key.pem -pubout -conv_form compressed -outform DER"),
    ("p256", CERTIFY + " -text"),
])
def test_trusted_forms(keyed, kind, command):
    trusted = keyed.using("--trust", openssl(command, kind))
    assert trusted.ok("check", release(2, kind=kind))["security_counter"] == 2
    trusted.fails("bad_signature", "check", SAMPLES / "fw.img")


def test_a_certificate_stands_for_its_own_key_only(keyed):
    assert keyed.ok("check", SAMPLES / "fw.img", "--trust", SAMPLES / "cert.pem")["security_counter"] == 3
    save("ca.key", key_of().private_pem)
    save("ca.pem", openssl(CERTIFY, "ed25519").read_bytes())
    issued = keyed.using("--trust", openssl(CERTIFY + " -CA ca.pem -CAkey ca.key"))
    issued.ok("check", release(1, kind="p256"))
    issued.fails("bad_signature", "check", release(1))
    leaf, ca, other = (Path(name).read_bytes() for name in ("converted", "ca.pem", SAMPLES / "cert.pem"))
    keyed.fails("bad_key_file", "check", release(1), "--trust", save("chain.pem", leaf + ca), saying="chain")
    keyed.ok("check", release(1), "--trust", save("bundle.pem", other + ca + ca))
    keyed.fails("bad_signature", "check", release(1, kind="p256"), "--trust", "ca.pem")


def test_what_cannot_be_trusted(keyed):
    check = keyed.using("check", release(1, kind="p256"), "--trust")
    for command in ("pkey -in key.pem -outform DER", "pkcs8 -topk8 -nocrypt -in key.pem -outform DER", *ENCRYPTED):
        check.fails("bad_key_file", openssl(command), saying="private key")
    check.fails("bad_key_file", openssl("req -new -key key.pem -subj /CN=a -outform DER"), saying="no usable")
    der = openssl("pkey -in key.pem -pubout -outform DER").read_bytes()
    check.fails("bad_key_file", save("a", der + der), saying="more than one")
    check.fails("bad_key_file", save("a", der[:-1]), saying="DER")
    check.ok(save("a", b"0 is the key's number\n" + key_of("p256").pem))


def commented_out(pem):
    every_line = [b"".join(mark + line for line in pem.splitlines(True)) for mark in (b"#", b"  # ", b"; ", b"// ")]
    first_line = [mark + pem for mark in (b"#", b"# ", b"REVOKED ", b"#" * 254)]  # OpenSSL reads 254 at a time
    return [*every_line, *first_line, b"/*\n" + pem + b"*/\n", b"<!-- lost\n" + pem + b"-->\n"]


def test_a_key_that_is_commented_out_is_not_trusted(keyed):
    certificate = openssl(CERTIFY, "ed25519").read_bytes()
    by_old, by_new = save("old.img", build(1, "p256")), save("new.img", build(1))
    for old in commented_out(key_of("p256").pem):
        for content in (old + key_of().pem, certificate + old, key_of().pem.strip() + old):
            check = keyed.using("check", "--trust", save("trust.pem", content))
            check.ok(by_new)
            check.fails("bad_signature", by_old)
        keyed.fails("bad_key_file", "check", by_old, "--trust", save("old.pem", old), saying="commented out")
    keyed.ok("check", by_new, "--trust", "old.pem", "--trust", "trust.pem")
    keyed.fails("bad_key_file", "check", by_new, "--trust", save("a", b"#" + key_of().private_pem + key_of().pem),
                saying="private key")


def test_joined_key_files_keep_all_their_keys(keyed):
    first, second = key_of().pem, key_of("p256").pem
    for content in (first.strip() + second, first + b"\xef\xbb\xbf" + second, b"/* a\n b */\n" + first + second,
                    first + b"# the next one\n\xc2\xa0" + second.replace(b"\n", b"\r\n\r\n  ")):
        for kind in ("ed25519", "p256"):
            keyed.ok("check", release(1, kind=kind), "--trust", save("trust.pem", content))


def test_a_revocation_list_is_refused_by_name(keyed):
    certificate = save("ca.pem", openssl(CERTIFY).read_bytes()).read_bytes()
    save("index", "")
    save("ca.cnf", "[ca]\ndefault_ca=a\n[a]\ndatabase=index\ndefault_md=sha256\n")
    pem = openssl("ca -config ca.cnf -gencrl -crldays 1 -keyfile key.pem -cert ca.pem").read_bytes()
    der = openssl(f"crl -in {save('list.pem', pem)} -outform DER").read_bytes()
    check = keyed.using("check", release(1, kind="p256"), "--trust")
    for content in (pem, der, certificate + pem, pem + certificate):
        check.fails("bad_key_file", save("a", content), saying="revocation list, and those are not supported")
    check.ok(save("a", certificate + commented_out(pem)[0]))


@pytest.mark.parametrize("kind, command", [
    *((kind, "pkey -in key.pem -outform DER") for kind in ("ed25519", "p256", "rsa2048")),
    ("p384", "pkcs8 -topk8 -nocrypt -in key.pem -outform DER"),
    ("p256", "pkcs12 -export -inkey key.pem -nocerts -passout pass:"),
])
def test_signing_forms(kind, command):
    sign.ok(openssl(command, kind))
    assert verify(Path("fw.img").read_bytes(), key_of(kind))[1] == b"firmware"


@pytest.mark.parametrize("command", ENCRYPTED)
def test_a_password_is_asked_for_once_and_only_on_a_terminal(command):
    key, password = openssl(command), PASSWORD[5:]
    sign.fails("bad_key_file", key, saying="is encrypted")
    code, shown = answer_prompt(sign.argv(key), "wrong")
    assert code == 2 and "does not open" in shown and not Path("fw.img").exists()
    code, shown = answer_prompt(sign.argv(key), password)
    assert (code, shown.count("Password")) == (0, 1) and password not in shown
    assert verify(Path("fw.img").read_bytes(), key_of("p256"))[1] == b"firmware"


def test_the_verifier_never_prompts():
    serve = fleet.using("serve", "--listen", "127.0.0.1:0", "--ledger", "ledger.db", "--master-key",
                        save("master.key", os.urandom(32)), "--sign", openssl(ENCRYPTED[0]))
    code, shown = answer_prompt(serve.argv(), PASSWORD[5:])
    assert code == 2 and "is encrypted" in shown and "Password" not in shown


def test_a_token_without_a_provider(monkeypatch):
    monkeypatch.setitem(ENVIRONMENT, "OPENSSL_MODULES", ".")
    monkeypatch.setitem(ENVIRONMENT, "OPENSSL_CONF", os.devnull)
    save("fw.bin", "firmware")
    sign.fails("bad_key_file", "pkcs11:object=release", saying="install pkcs11-provider")
    assert "123456" not in sign.fails("usage", "pkcs11:object=a?pin-value=123456", saying="pin-source")["message"]
