SUMMARY = "The kernel module that lets rpmc reach a chip which spi-nor owns"

require conf/rpmc-source.inc

SRC_URI = "file://flashio/linux;subdir=${BP}"
S = "${RPMC_UNPACKED}/flashio/linux"

inherit module

KERNEL_MODULE_AUTOLOAD += "rpmc_mtd"
RPROVIDES:${PN} += "kernel-module-rpmc-mtd"
