"""What the PSA back end takes on a Cortex-M4, with Mbed TLS counted. `pytest -s` prints the figures."""

import hashlib
import hmac
from pathlib import Path

import pytest
from baremetal import cortex_m4
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from packaging_support import SOURCE, run
from system import debian

HERE = Path(__file__).parent
COUNTERS = [*cortex_m4.BARE_ENTRIES, "rpmc_psa_init", "rpmc_psa_key"]
ENTRIES = {
    "counters": COUNTERS,
    "images": [*COUNTERS, "rpmc_psa_add_images", "rpmc_source_memory", "rpmc_image_verify",
               "rpmc_rollback_check", "rpmc_rollback_commit"],
    "state": [*COUNTERS, "rpmc_psa_add_state", "rpmc_state_create", "rpmc_state_open", "rpmc_state_store"],
}
MAX_CODE = {"counters": 9 * 1024, "images": 32 * 1024, "state": 16 * 1024}
MBEDTLS_FILES = {
    "counters": "constant_time platform_util psa_crypto psa_crypto_client psa_crypto_hash psa_crypto_mac "
                "psa_crypto_driver_wrappers_no_static psa_crypto_rsa psa_crypto_slot_management psa_util sha256",
    "images": "asn1parse asn1write bignum bignum_core ecdsa ecp ecp_curves psa_crypto_ecp",
    "state": "chacha20 chachapoly cipher cipher_wrap poly1305 psa_crypto_aead psa_crypto_cipher",
}
RPMC_E_CRYPTO = "55"


class Build:
    """The back end, and a Mbed TLS that has only what `part` needs."""

    def __init__(self, part, cores, folder):
        mbedtls = debian.source("mbedtls", "trixie")
        self.folder = folder
        self.gcc = ["arm-none-eabi-gcc", *cortex_m4.CPU, "-std=c11", "-Os", "-ffunction-sections",
                    "-fdata-sections", f"-DWITH_{part.upper()}", f'-DMBEDTLS_CONFIG_FILE="{HERE}/small_mbedtls.h"',
                    '-DMBEDTLS_PSA_CRYPTO_CONFIG_FILE="/dev/null"', f"-I{mbedtls}/include",
                    f"-I{SOURCE}/librpmc/include", f"-I{SOURCE}/flashio/include"]
        names = {*MBEDTLS_FILES["counters"].split(), *MBEDTLS_FILES[part].split()}
        self.back_end = self.archive("back_end", (SOURCE / "librpmc/crypto").glob("psa*.c"))
        self.mbedtls = self.archive("mbedtls", (mbedtls / f"library/{name}.c" for name in names))
        self.libraries = [self.back_end, *cores, self.mbedtls]

    def archive(self, name, sources):
        sources = sorted(sources)
        run(*self.gcc, "-c", *sources, cwd=self.folder)
        run("arm-none-eabi-ar", "rc", f"{name}.a", *(f"{source.stem}.o" for source in sources), cwd=self.folder)
        return self.folder / f"{name}.a"


@pytest.fixture(scope="module")
def builds(tmp_path_factory):
    cores = cortex_m4.build_cores(tmp_path_factory.mktemp("cores"))
    return {part: Build(part, cores, tmp_path_factory.mktemp(part)) for part in ENTRIES}


def symbols(linked, *options):
    return set(run("arm-none-eabi-nm", "--format=just-symbols", *options, linked).split())


def kept(libraries, entries, linked):
    """Links what `entries` reach, and leaves what they still need undefined."""
    run("arm-none-eabi-ld", "-r", "--gc-sections", *(f"--require-defined={entry}" for entry in entries),
        *libraries, "-o", linked)
    return {line.split()[2] for line in run("arm-none-eabi-objdump", "-r", linked).splitlines()
            if " R_ARM_" in line} & symbols(linked, "-u")


@pytest.mark.parametrize("part", ENTRIES)
def test_the_code_is_small_with_its_cryptography(builds, tmp_path, part):
    libraries = builds[part].libraries
    ours = cortex_m4.code_size(libraries[:-1], tmp_path / "ours", ENTRIES[part])
    total = cortex_m4.code_size(libraries, tmp_path / "all", ENTRIES[part])
    ram = sum(cortex_m4.sizes(tmp_path / "all")[1:])
    print(f"\n{part}: {total} bytes of code, of which {ours} are not Mbed TLS's; {ram} bytes of RAM")
    assert 0 < ours < total <= MAX_CODE[part]
    uncounted = {name for name in kept(libraries, ENTRIES[part], tmp_path / "kept.o")
                 if not name.startswith(("mem", "__aeabi_"))}
    heap = {"calloc", "free"} if part == "images" else set()
    assert uncounted - heap == {"mbedtls_psa_external_get_random"}


@pytest.mark.parametrize("part", ENTRIES)
def test_firmware_links_only_the_part_that_it_calls(builds, tmp_path, part):
    """With no --gc-sections, so that this holds for any linker."""
    marks = {"counters": "psa_mac_compute", "images": "psa_verify_hash", "state": "psa_aead_encrypt"}
    run("arm-none-eabi-ld", "-r", *(f"-u{entry}" for entry in ENTRIES[part]), builds[part].back_end,
        "-o", tmp_path / "linked.o")
    assert symbols(tmp_path / "linked.o", "-u") & set(marks.values()) == {marks["counters"], marks[part]}


def test_the_back_end_has_no_heap_and_no_ram(builds, tmp_path):
    whole = cortex_m4.link_whole([builds["images"].back_end], tmp_path / "whole.o")
    assert {name for name in symbols(whole, "-u") if not name.startswith(("psa_", "mem"))} == set()
    assert cortex_m4.sizes(whole)[1:] == [0, 0]


@pytest.mark.parametrize("part", ENTRIES)
def test_each_small_build_does_its_part_and_refuses_the_others(builds, tmp_path, part):
    signer = ec.generate_private_key(ec.SECP256R1())
    message = hashlib.sha256(b"firmware").digest()
    (tmp_path / "message").write_bytes(message)
    (tmp_path / "signature").write_bytes(signer.sign(b"firmware", ec.ECDSA(hashes.SHA256())))
    (tmp_path / "key").write_bytes(signer.public_key().public_bytes(
        serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo))
    run(*builds[part].gcc, HERE / "firmware.c", SOURCE / "tests/baremetal/startup.s", *builds[part].libraries,
        "--specs=rdimon.specs", "-Wl,--section-start=.vectors=0", "-o", tmp_path / "firmware.elf")
    output = run("qemu-system-arm", "-M", "mps2-an386", "-nodefaults", "-display", "none", "-semihosting",
                 "-kernel", "firmware.elf", cwd=tmp_path)
    secret, nonce = b"\1".ljust(32, b"\0"), b"\2".ljust(12, b"\0")
    sealed = ChaCha20Poly1305(secret).encrypt(nonce, message, None)
    assert [line.split() for line in output.splitlines()] == [
        ["hmac", "0", hmac.digest(secret, message, "sha256").hex()],
        ["verify", "0" if part == "images" else RPMC_E_CRYPTO],
        ["encrypt", "0", sealed.hex()] if part == "state" else ["encrypt", RPMC_E_CRYPTO]]
