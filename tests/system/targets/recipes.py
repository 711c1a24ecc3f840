"""Reads the Buildroot package and the Yocto layer without those projects, which Debian lacks.

The options that each build system adds for any CMake project are those of Buildroot 2026.05 and
of Yocto 5.0.
"""

import re
import shlex

from packaging_support import SOURCE, run

BUILDROOT_PACKAGE = SOURCE / "host-agent/packaging/buildroot/package/librpmc/librpmc.mk"
YOCTO_LAYER = SOURCE / "host-agent/packaging/meta-rpmc"

# Both toolchain files take optimisation from the distribution's flags, not from CMake's build type.
COMMON_OPTIONS = ["-DCMAKE_INSTALL_PREFIX=/usr", "-DCMAKE_C_FLAGS_RELEASE=-DNDEBUG"]


def buildroot(variable, **settings):
    """Returns a variable of the package, as make expands it under these settings of .config."""
    makefile = ('empty =\nspace = $(empty) $(empty)\nqstrip = $(subst ",,$(1))\nINSTALL = install\n'
                f"include {BUILDROOT_PACKAGE}\n{SOURCE}/expanded: ; $(info $({variable}))@:\n")
    return run("make", "-s", "-f", "-", *(f"{name}={value}" for name, value in settings.items()),
               input=makefile).strip()


def buildroot_options(**settings):
    shared = "OFF" if settings.get("BR2_STATIC_LIBS") else "ON"
    return [*COMMON_OPTIONS, "-DBUILD_TESTING=OFF", f"-DBUILD_SHARED_LIBS={shared}",
            *shlex.split(buildroot("LIBRPMC_CONF_OPTS", **settings))]


def yocto(recipe, variable, updaters=""):
    """Returns a variable of a recipe, with the paths of a distribution that has merged /usr."""
    (path,) = YOCTO_LAYER.glob(f"recipes-*/{recipe}/{recipe}.bb")
    text = path.read_text().replace("\\\n", "")
    value = re.search(rf'^{re.escape(variable)} = "(.*)"$', text, re.M)[1]
    known = {"sysconfdir": "/etc", "bindir": "/usr/bin", "datadir": "/usr/share", "BP": "source",
             "nonarch_libdir": "/usr/lib", "systemd_system_unitdir": "/usr/lib/systemd/system",
             "RPMC_UNPACKED": "source", "@';'.join(d.getVar('RPMC_UPDATERS').split())": updaters}
    return re.sub(r"\$\{(.*?)\}", lambda reference: known[reference[1]], value)


def yocto_options(chosen, updaters=""):
    """`chosen` is PACKAGECONFIG."""
    options = yocto("librpmc", "EXTRA_OECMAKE", updaters)
    for feature in ("agent", "ftdi", "systemd", "sysvinit"):
        options += " " + yocto("librpmc", f"PACKAGECONFIG[{feature}]").split(",")[feature not in chosen]
    return [*COMMON_OPTIONS, "-DCMAKE_INSTALL_LIBDIR=lib", *shlex.split(options)]
