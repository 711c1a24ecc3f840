"""The PSA back end on Debian's two releases of Mbed TLS."""

import hmac
import re
from pathlib import Path

import pytest
from packaging_support import BUILD, SOURCE, attempt, build_project, cached, run
from system import debian

HERE = Path(__file__).parent
LIBRARY_TESTS = SOURCE / "tests/librpmc"
SANITIZE = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
GCC = ["gcc", "-std=c11", "-D_GNU_SOURCE", *(f"-I{folder}" for folder in (
    SOURCE / "librpmc/include", SOURCE / "flashio/include", LIBRARY_TESTS))]
WRAPPED = re.findall(r"^WRAP\((\w+)", (HERE / "provider.c").read_text(), re.M)


def compile_into(folder, sources, *flags):
    run(*GCC, *flags, "-c", *sources, cwd=folder)
    return [folder / f"{source.stem}.o" for source in sources]


@pytest.fixture(scope="session", params=[("bookworm", "2.28"), ("trixie", "3.6")], ids=lambda pair: pair[1])
def mbedtls(request):
    """Returns the folder of its headers, and its static library."""
    suite, release = request.param
    architecture = run("dpkg", "--print-architecture").strip()
    root = debian.binaries(["libmbedtls-dev"], suite, architecture)
    macros = run("gcc", "-E", "-dM", "-isystem", root / "usr/include", root / "usr/include/mbedtls/version.h")
    assert f'MBEDTLS_VERSION_STRING "{release}.' in macros
    (library,) = root.glob("usr/lib/*/libmbedcrypto.a")
    return root / "usr/include", library


@pytest.fixture(scope="session")
def back_end(mbedtls, tmp_path_factory):
    """Returns what a test program links to get psa_back_end()."""
    headers, library = mbedtls
    folder = tmp_path_factory.mktemp("back-end")
    flags = ["-isystem", headers, "-O1", *SANITIZE, "-Wall", "-Wextra", "-Wconversion", "-Werror"]
    objects = compile_into(folder, [HERE / "provider.c", *(SOURCE / "librpmc/crypto").glob("psa*.c")], *flags)
    return [*objects, library, *(f"-Wl,--wrap={name}" for name in WRAPPED)]


@pytest.fixture(scope="session")
def on_psa(tmp_path_factory):
    """Compiles one of the library's test files, once, with the PSA back end in place of OpenSSL's."""
    folder = tmp_path_factory.mktemp("on-psa")
    flags = ["-Drpmc_openssl=psa_back_end", f'-DSOURCE_DIR="{SOURCE}"',
             f'-DINTEROP_DIR="{cached("RPMC_INTEROP_DIR")}"']

    def compiled(name):
        if not (folder / f"{name}.o").exists():
            compile_into(folder, [LIBRARY_TESTS / f"{name}.c"], *flags)
        return folder / f"{name}.o"

    return compiled


def run_cmocka(folder, *inputs):
    run(*GCC, *SANITIZE, *inputs, BUILD / "lib/librpmc.a", BUILD / "lib/libflashio.a",
        "-lcmocka", "-ljansson", "-lcrypto", "-lsodium", "-o", folder / "test")
    # The tests keep their generated keys until they exit.
    done = attempt(folder / "test", env={"ASAN_OPTIONS": "detect_leaks=0"})
    if done.returncode == 77:
        pytest.skip("RPMC_INTEROP_DIR is not set")
    assert done.returncode == 0 and "PASSED" in done.stderr, done.stdout + done.stderr


@pytest.mark.parametrize("name", ["vectors", "image", "image_kinds", "image_faults", "interop", "state"])
def test_the_librarys_own_tests_pass(back_end, on_psa, tmp_path, name):
    objects = [on_psa(f"test_{name}"), on_psa("rig"), on_psa("maker")]
    assert "psa_back_end" in run("nm", "-u", objects[0])
    run_cmocka(tmp_path, *objects, *back_end)


def test_key_ids_failures_and_signatures(mbedtls, back_end, on_psa, tmp_path):
    run_cmocka(tmp_path, "-isystem", mbedtls[0], HERE / "test_psa.c", on_psa("rig"), on_psa("maker"), *back_end)


def test_a_cmake_project_links_the_back_end_to_its_own_psa(tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.21)
        project(firmware C)
        add_subdirectory({SOURCE} librpmc)
        target_link_libraries(rpmc_psa PUBLIC mbedcrypto)
        add_executable(firmware {HERE}/firmware.c)
        target_link_libraries(firmware PRIVATE rpmc::psa)""")
    build_project(tmp_path, tmp_path / "build")
    empty_message = hmac.digest(b"\1", b"", "sha256").hex()
    assert f"hmac 0 {empty_message}" in run(tmp_path / "build/firmware", cwd=tmp_path)
