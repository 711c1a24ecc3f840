"""A program that was written against the released libraries keeps working with these."""

import re
import shutil
import xml.etree.ElementTree as ElementTree
from pathlib import Path

import pytest
from packaging_support import BIN, BUILD, SOURCE, attempt, run
from release import compile_tree

LIBRARIES = {"flashio": "flashio/include", "rpmc": "librpmc/include"}
GROWN = Path(__file__).with_name("grown.abignore")
ONLY_LIBRARIES = "-DRPMC_BUILD_AGENT=OFF"
ABI_CHANGED = 4  # a bit of abidiff's exit code


def includes(source):
    return [f"-I{source / folder}" for folder in LIBRARIES.values()]


def public_headers(released):
    return [header for folder in LIBRARIES.values() for header in (released.source / folder).glob("*/*.h")]


def abidiff(released, name, source, build):
    folders = [f"--headers-dir{side}={tree / folder}" for folder in LIBRARIES.values()
               for side, tree in ((1, released.source), (2, source))]
    words = [word for option in folders for word in option.split("=", 1)]
    return attempt("abidiff", "--no-added-syms", "--fail-no-debug-info", "--drop-private-types",
                   "--leaf-changes-only", "--suppressions", GROWN, *words,
                   released.build / f"lib/lib{name}.so", build / f"lib/lib{name}.so")


def is_public(declaration):
    """By its file, since the simulator has a private struct with the name of a public one."""
    return any(folder in declaration.get("filepath", "") for folder in ("/include/flashio/", "/include/rpmc/"))


def released_expressions(released):
    """What a compiled program has baked in: constants, and the place and size of each member."""
    text = "".join(header.read_text() for header in public_headers(released))
    yield from re.findall(r"^#define ((?:RPMC|FLASHIO|FLASHSIM)_\w+) +[(\d]", text, re.M)
    for name in LIBRARIES:
        abi = ElementTree.fromstring(run("abidw", "--load-all-types", released.build / f"lib/lib{name}.so"))
        for enum in abi.iter("enum-decl"):
            if is_public(enum):
                yield from (value.get("name") for value in enum.iter("enumerator"))
        for struct in abi.iter("class-decl"):
            kind = f"struct {struct.get('name')}"
            members = [member.get("name") for member in struct.iter("var-decl")]
            if not is_public(struct) or not members:
                continue
            if "struct_size" not in members:
                yield f"sizeof({kind})"
            for member in set(members) - {"reserved"}:
                yield f"offsetof({kind}, {member})"
                yield f"sizeof((({kind} *)0)->{member})"


def constants_of(released, folder):
    """Returns a function that gives the values of those expressions under a tree's headers."""
    program = folder / "constants.c"
    lines = [f"#include <{header.parent.name}/{header.name}>" for header in public_headers(released)]
    lines += ["int main(void) {", *(f'printf("{text} = %lld\\n", (long long)({text}));'
                                    for text in sorted(set(released_expressions(released)))), "}"]
    program.write_text("\n".join(lines))

    def under(source):
        run("gcc", *includes(source), program, "-o", program.with_suffix(""))
        return set(run(program.with_suffix("")).splitlines())

    return under


@pytest.fixture(scope="module")
def current(tmp_path_factory):
    return compile_tree(SOURCE, tmp_path_factory.mktemp("current"), ONLY_LIBRARIES)


@pytest.mark.parametrize("name", LIBRARIES)
def test_the_abi_is_the_released_one(released, current, name):
    done = abidiff(released, name, SOURCE, current)
    assert done.returncode == 0, done.stdout + done.stderr


def test_constants_and_members_are_the_released_ones(released, tmp_path):
    constants = constants_of(released, tmp_path)
    then = constants(released.source)
    assert {"RPMC_E_ROLLBACK = 69", "RPMC_KEY_SIZE = 32", "offsetof(struct flashio_rpmc, op2) = 2"} <= then
    assert constants(SOURCE) == then


def test_a_deliberate_break_is_caught(releases, tmp_path):
    released = releases("1.0")
    constants = constants_of(released, tmp_path)
    broken = shutil.copytree(released.source, tmp_path / "source")
    header = broken / "flashio/include/flashio/chip.h"
    header.write_text(header.read_text().replace("    uint8_t op1;", "    uint32_t added;\n    uint8_t op1;"))
    build = compile_tree(broken, tmp_path / "build", ONLY_LIBRARIES)
    for name in LIBRARIES:
        done = abidiff(released, name, broken, build)
        assert done.returncode & ABI_CHANGED and "flashio_rpmc" in done.stdout
    assert "offsetof(struct flashio_rpmc, op2) = 2" not in constants(broken)


def run_on_new_libraries(released, program, sources, *libraries, arguments=(), **options):
    """Compiles and links against the release, and runs with this tree's shared libraries."""
    run("gcc", "-D_GNU_SOURCE", *includes(released.source), *sources, f"-L{released.build}/lib",
        "-lrpmc", "-lflashio", *libraries, "-o", program)
    new = {"LD_LIBRARY_PATH": BUILD / "lib"}
    assert f"{BUILD}/lib/librpmc.so.1" in run("ldd", program, env=new)
    return run(program, *arguments, env=new, cwd=program.parent, **options)


def test_the_released_example_reads_a_counter(released, tmp_path):
    (tmp_path / "root.key").write_bytes(bytes(range(32)))
    chip = ["-p", "sim:file=chip.sim", "--root-key", "root.key", "--config", "/dev/null"]
    run(BIN / "rpmc", "key", "write", "--yes", *chip, cwd=tmp_path)
    run(BIN / "rpmc", "counter", "advance", "--to", 7, *chip, cwd=tmp_path)
    example = released.source / "docs/examples/consumer/read_counter.c"
    with (tmp_path / "root.key").open() as key:
        output = run_on_new_libraries(released, tmp_path / "example", [example], arguments=[chip[1]], stdin=key)
    assert output == "7\n"


FIRST_UNIT_TESTS = ["counter", "root_key", "provision", "attest", "image", "sign", "rollback"]
UNIT_TESTS = {
    "1.0": FIRST_UNIT_TESTS,
    "1.1": [*FIRST_UNIT_TESTS, "state", "assigned_id", "assume_rpmc", "image_kinds"],
}

# Released tests that are left out, because they assert something that has changed on purpose.
NO_LATER_RESULTS = "every_result_is_described_and_only_success_is_done"
REFUSES_IMGTOOL_CLEAR = "unsigned_unhashed_and_encrypted_images_are_refused"
CORRECTED = {"1.0": [NO_LATER_RESULTS, REFUSES_IMGTOOL_CLEAR], "1.1": [NO_LATER_RESULTS]}


@pytest.mark.parametrize("version, name", [(version, name) for version in UNIT_TESTS for name in UNIT_TESTS[version]])
def test_the_released_unit_tests_pass(releases, tmp_path, version, name):
    released = releases(version)
    sources = [released.source / "tests/librpmc" / file for file in (f"test_{name}.c", "rig.c", "maker.c")]
    text = sources[0].read_text()
    for test in CORRECTED[version]:
        text = text.replace(f"cmocka_unit_test({test}),", "")
    sources[0] = tmp_path / sources[0].name
    sources[0].write_text(text)
    sources.append(f"-I{released.source}/tests/librpmc")
    output = run_on_new_libraries(released, tmp_path / name, sources, "-lcmocka", "-lcrypto", "-lsodium")
    assert "[       OK ]" in output
