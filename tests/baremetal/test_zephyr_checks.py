"""Which of Zephyr's configurations the module refuses. Debian has no Zephyr to run the rest on."""

import pytest
from packaging_support import SOURCE, attempt

MODULE = SOURCE / "librpmc/ports/zephyr"
SAFE = {"ENTROPY_HAS_DRIVER", "PSA_CRYPTO"}


def errors_with(changes):
    """Preprocesses with each of those options added to the safe ones, or taken from them."""
    done = attempt("gcc", "-E", *(f"-DCONFIG_{name}" for name in SAFE ^ set(changes.split())), MODULE / "checks.h")
    return [line for line in done.stderr.splitlines() if "error: " in line]


@pytest.mark.parametrize("changes", ["", "PSA_CRYPTO MBEDTLS_PSA_CRYPTO_C", "PSA_CRYPTO BUILD_WITH_TFM"])
def test_a_safe_configuration_passes(changes):
    assert errors_with(changes) == []


@pytest.mark.parametrize("changes, remedy", [
    ("TEST_RANDOM_GENERATOR", "CONFIG_TEST_RANDOM_GENERATOR=n"),
    ("ENTROPY_HAS_DRIVER", "entropy driver"),
    ("FAKE_ENTROPY_NATIVE_POSIX", "real entropy driver"),
    ("FAKE_ENTROPY_NATIVE_SIM", "real entropy driver"),
    ("PSA_CRYPTO", "CONFIG_PSA_CRYPTO=y"),
    ("PSA_CRYPTO BOOT_USE_TINYCRYPT", "CONFIG_BOOT_ECDSA_PSA=y"),
])
def test_an_unsafe_configuration_is_refused_with_its_remedy(changes, remedy):
    (error,) = errors_with(changes)
    assert remedy in error
