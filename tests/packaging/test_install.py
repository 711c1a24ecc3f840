"""What `cmake --install` leaves: libraries, headers and hardened programs."""

import re

import pytest
from packaging_support import (BUILD, OPTIONAL_HEADERS, PROGRAMS, cached, declared, dynamic,
                               exported, files_under, run)

LIBRARIES = ["flashio", "rpmc"]


@pytest.mark.parametrize("name", LIBRARIES)
def test_library_has_a_soname_and_exports_what_its_headers_declare(prefix, libdir, tmp_path, name):
    library = libdir / f"lib{name}.so"
    assert dynamic(library, "SONAME") == [f"lib{name}.so.1"]
    assert exported(library) == declared(prefix / "include", name, tmp_path)


@pytest.mark.parametrize("name", LIBRARIES)
def test_static_library_keeps_to_its_own_names(libdir, name):
    symbols = run("nm", "-g", "--defined-only", "--format=just-symbols", libdir / f"lib{name}.a")
    own = re.compile(r"(rpmci?|flashio|fio|flashsim|fsim)_")
    assert f"{name}_result_text" in symbols
    assert [symbol for symbol in symbols.split() if not own.match(symbol)] == []


@pytest.mark.parametrize("compiler, language, standard",
                         [("gcc", "c", "c11"), ("g++", "c++", "c++11"), ("g++", "c++", "c++20")])
def test_each_header_compiles_alone(prefix, tmp_path, compiler, language, standard):
    headers = files_under(prefix / "include")
    assert headers > OPTIONAL_HEADERS
    for header in headers:
        (tmp_path / header.replace("/", "_")).write_text(f"#include <{header}>\n" * 2)
    run(compiler, "-x", language, f"-std={standard}", "-Wall", "-Wextra", "-Wpedantic", "-Werror",
        "-fsyntax-only", "-I", prefix / "include", *tmp_path.iterdir())


def test_cpp_links_with_every_function(prefix, libdir, tmp_path):
    include = prefix / "include"
    functions = set().union(*(declared(include, name, tmp_path) for name in LIBRARIES))
    lines = [f"#include <{header}>" for header in files_under(include)]
    lines += [f"auto *use_{name} = &{name};" for name in functions] + ["int main() {}"]
    (tmp_path / "all.cpp").write_text("\n".join(lines))
    run("g++", "-I", include, "all.cpp", "-L", libdir, "-lrpmc", "-lflashio", cwd=tmp_path)


@pytest.mark.parametrize("name", PROGRAMS + ["librpmc.so", "libflashio.so"])
def test_release_build_is_hardened(prefix, libdir, name):
    if cached("CMAKE_BUILD_TYPE") != "Release":
        pytest.skip("this is not a Release build")
    path = (prefix / "bin" if name in PROGRAMS else libdir) / name
    elf = run("readelf", "--wide", "--program-headers", "--dynamic", path)
    imports = run("nm", "-D", "--undefined-only", path)
    assert "GNU_RELRO" in elf and "BIND_NOW" in elf and "TEXTREL" not in elf
    assert re.search(r"GNU_STACK.* RW ", elf)
    assert "__stack_chk_fail" in imports
    if name in PROGRAMS:
        assert re.search(r"\(FLAGS_1\).* PIE", elf)
        assert not dynamic(path, "RUNPATH")
    if name != "librpmc.so":  # where the compiler can prove every size
        assert re.search(r"__\w+printf_chk", imports)


def test_only_the_fleet_links_database_hsm_and_http_libraries(prefix):
    def heavy(program):
        loaded = run("ldd", prefix / "bin" / program)
        return set(re.findall(r"lib(sqlite3|pq|p11-kit|microhttpd|curl)\b", loaded))

    assert heavy("rpmc") == set()
    assert heavy("rpmc-fleet") >= {"sqlite3", "pq", "p11-kit", "microhttpd"}


@pytest.mark.parametrize("chosen, program", [("/usr", "/usr/bin/rpmc"), ("/", "/bin/rpmc"),
                                             ("/opt/a b", '"/opt/a b/bin/rpmc"')])
def test_destdir_takes_everything_and_etc_is_left_alone(prefix, tmp_path, chosen, program):
    configuration = tmp_path / "etc/rpmc/rpmc.conf"
    configuration.parent.mkdir(parents=True)
    configuration.write_text("# mine\n")
    run("cmake", "--install", BUILD, "--prefix", chosen, env={"DESTDIR": tmp_path})
    root = tmp_path / chosen[1:]
    expected = {str((root / path).relative_to(tmp_path)) for path in files_under(prefix)}
    assert files_under(tmp_path) == expected | {"etc/rpmc/rpmc.conf"}
    assert configuration.read_text() == "# mine\n"
    assert f"ExecStart={program} serve\n" in (root / "lib/systemd/system/rpmc.service").read_text()
