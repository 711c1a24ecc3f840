"""What `./run package armhf` and `./run package arm64` give."""

import pytest
from packaging_support import SOURCE, attempt, dynamic, run
from system import cross
from targets_support import machine_of, name_of

MACHINES = {cross.ARMHF: "ARM", cross.ARM64: "AArch64"}


@pytest.mark.parametrize("target", MACHINES, ids=name_of)
def test_packages_are_labelled_for_their_machine_and_name_its_libraries(target, tmp_path):
    if attempt("git", "-C", SOURCE, "log", "-1").returncode:
        pytest.skip("outside a git repository the packages have no maintainer")
    run("/usr/bin/python3", "-m", "system.cross", target.name, tmp_path, cwd=SOURCE / "tests")
    archives = {path.name.split("_")[0]: path for path in tmp_path.glob("*.deb")}

    def field(name, key):
        return run("dpkg-deb", "--field", archives[name], key).strip()

    def depends(name):
        return {entry.split()[0] for entry in field(name, "Depends").split(", ")} - {"libgcc-s1"}

    own = target.architecture
    assert {name: field(name, "Architecture") for name in archives} == {
        "rpmc": own, "rpmc-fleet": own, "librpmc1": own, "librpmc-dev": own, "rpmc-mtd-dkms": "all"}
    assert depends("rpmc") == {"libc6", "libinih1", "libjansson4", "libsodium23", "libssl3", "libuuid1"}
    assert "libc6 (>= 2.34)" in field("rpmc", "Depends")  # from the symbols that it uses
    assert depends("rpmc-fleet") > {"libsqlite3-0", "libpq5", "libmicrohttpd12", "libcsv3"}
    assert depends("librpmc1") == {"libc6", "libsodium23", "libssl3"}

    root = tmp_path / "root"
    for archive in archives.values():
        run("dpkg-deb", "--extract", archive, root)
    (library,) = root.glob("usr/lib/**/librpmc.so.1")
    for path in [root / "usr/bin/rpmc", root / "usr/bin/rpmc-fleet", library]:
        assert machine_of(path) == MACHINES[target]
        assert not dynamic(path, "RUNPATH") + dynamic(path, "RPATH")
        assert ".symtab" not in run("readelf", "--sections", path)
    assert "refused: rollback" in run(*cross.emulator(target), root / "usr/bin/rpmc", "demo", cwd=tmp_path)
