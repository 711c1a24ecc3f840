# What the recipes share: their source is the checkout that holds this layer.

# The project names no licence. CLOSED is BitBake's word for that, and grants nothing.
LICENSE = "CLOSED"

FILESEXTRAPATHS:prepend := "${RPMC_CHECKOUT}:"
RPMC_UNPACKED = "${@d.getVar('UNPACKDIR') or d.getVar('WORKDIR')}/${BP}"

def rpmc_version(d):
    import re
    path = d.expand("${RPMC_CHECKOUT}/CMakeLists.txt")
    bb.parse.mark_dependency(d, path)
    with open(path) as text:
        return re.search(r"project\(librpmc VERSION (\S+)", text.read()).group(1)

PV := "${@rpmc_version(d)}"
