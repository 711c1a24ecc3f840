"""A signing key on SoftHSM, behind Debian's pkcs11-provider for OpenSSL."""

import os
import subprocess
from pathlib import Path

import pytest

from support import ENVIRONMENT, ROOT, rpmc, save
from support.mcuboot import SIGNATURE_TYPES, key_of, verify
from support.prompts import answer_prompt

HOME = ROOT / "build/pkcs11-provider"
SOFTHSM = "/usr/lib/softhsm/libsofthsm2.so"
PIN = "493817"
WITH_PIN = "?pin-source=file:pin"

sign = rpmc.using("image", "sign", "fw.bin", "--security-counter", 1, "-o", "fw.img", "--key")


def run(*command, **options):
    return subprocess.run([str(word) for word in command], check=True, stdout=subprocess.PIPE, text=True,
                          **options).stdout


def unpack_backport():
    """Debian 12 has it only as a backport. This leaves the machine's own sources and packages alone."""
    mirrors = run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Origin: Debian", "Codename: bookworm")
    (HOME / "lists/partial").mkdir(parents=True, exist_ok=True)
    (HOME / "sources.list").write_text("deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] "
                                       f"{mirrors.split()[0]} bookworm-backports main\n")
    apt = ["apt-get", f"-oDir::Etc::SourceList={HOME}/sources.list", "-oDir::Etc::SourceParts=/dev/null",
           f"-oDir::State::Lists={HOME}/lists", f"-oDir::Cache={HOME}"]
    run(*apt, "update")
    run(*apt, "download", "pkcs11-provider", cwd=HOME)
    run("dpkg-deb", "--extract", next(HOME.glob("*.deb")), HOME)


@pytest.fixture(scope="module")
def provider():
    if not any(HOME.glob("usr/lib/*/ossl-modules/pkcs11.so")):
        unpack_backport()
    return next(HOME.glob("usr/lib/*/ossl-modules/pkcs11.so"))


@pytest.fixture(scope="module")
def softhsm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("softhsm")
    config = save(folder / "softhsm2.conf", f"directories.tokendir = {folder}\n")
    options = {"env": {**os.environ, "SOFTHSM2_CONF": str(config)}}
    run("softhsm2-util", "--init-token", "--free", "--label", "release", "--pin", PIN, "--so-pin", PIN, **options)
    for number, kind in enumerate(SIGNATURE_TYPES):
        run("softhsm2-util", "--import", save(folder / "key.pem", key_of(kind).private_pem), "--token", "release",
            "--label", kind, "--id", f"0{number}", "--pin", PIN, **options)
    return config


@pytest.fixture(autouse=True)
def token(provider, softhsm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, value in {"SOFTHSM2_CONF": softhsm, "OPENSSL_MODULES": provider.parent, "OPENSSL_CONF": os.devnull,
                        "PKCS11_PROVIDER_MODULE": SOFTHSM}.items():
        monkeypatch.setitem(ENVIRONMENT, name, str(value))
    save("fw.bin", "firmware")
    save("pin", PIN + "\n")


def assert_signed_by(kind):
    assert verify(Path("fw.img").read_bytes(), key_of(kind))[1] == b"firmware"


@pytest.mark.parametrize("kind", SIGNATURE_TYPES)
def test_each_kind_of_key_signs(kind):
    sign.ok(f"pkcs11:token=release;object={kind}{WITH_PIN}")
    assert_signed_by(kind)


def test_a_provider_that_is_set_up_in_openssl_cnf(provider, monkeypatch):
    monkeypatch.delitem(ENVIRONMENT, "OPENSSL_MODULES")
    monkeypatch.delitem(ENVIRONMENT, "PKCS11_PROVIDER_MODULE")
    monkeypatch.setitem(ENVIRONMENT, "OPENSSL_CONF", "openssl.cnf")
    save("openssl.cnf", "openssl_conf = start\n[start]\nproviders = list\n[list]\ndefault = on\nhsm = hsm\n"
                        f"[on]\nactivate = 1\n[hsm]\nmodule = {provider}\npkcs11-module-path = {SOFTHSM}\n"
                        "activate = 1\n")
    sign.ok(f"pkcs11:object=p256{WITH_PIN}")
    assert_signed_by("p256")


def test_the_pin_is_asked_for_on_a_terminal():
    code, shown = answer_prompt(sign.argv("pkcs11:object=p256"), "0000")
    assert (code, shown.count("PIN of")) == (2, 1) and not Path("fw.img").exists()
    code, shown = answer_prompt(sign.argv("pkcs11:object=p256"), PIN)
    assert (code, shown.count("PIN of")) == (0, 1) and PIN not in shown
    assert_signed_by("p256")


def test_the_message_says_what_is_missing(monkeypatch):
    sign.fails("bad_key_file", "pkcs11:object=p256", saying="needs a PIN")
    sign.fails("bad_key_file", f"pkcs11:object=absent{WITH_PIN}", saying="no private key")
    sign.fails("bad_key_file", f"pkcs11:token=release{WITH_PIN}", saying="matches 5")
    save("pin", "0000")
    sign.fails("bad_key_file", f"pkcs11:object=p256{WITH_PIN}", saying="PIN is wrong")
    monkeypatch.setitem(ENVIRONMENT, "PKCS11_PROVIDER_MODULE", "./absent.so")
    sign.fails("bad_key_file", f"pkcs11:object=p256{WITH_PIN}", saying="PKCS11_PROVIDER_MODULE")
