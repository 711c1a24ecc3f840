SUMMARY = "Anti-rollback with Replay Protected Monotonic Counters in SPI NOR flash"

require conf/rpmc-source.inc

SRC_URI = "file://CMakeLists.txt;subdir=${BP} \
           file://.cmake;subdir=${BP} \
           file://docs/man;subdir=${BP} \
           file://flashio;subdir=${BP} \
           file://host-agent;subdir=${BP} \
           file://librpmc;subdir=${BP} \
           "
S = "${RPMC_UNPACKED}"

inherit cmake pkgconfig systemd update-rc.d

DEPENDS = "openssl libsodium"

PACKAGECONFIG ??= "agent ${@bb.utils.filter('DISTRO_FEATURES', 'systemd sysvinit', d)}"
PACKAGECONFIG[agent] = "-DRPMC_BUILD_AGENT=ON,-DRPMC_BUILD_AGENT=OFF,jansson libinih util-linux-libuuid"
PACKAGECONFIG[ftdi] = "-DRPMC_WITH_FTDI=ON,-DRPMC_WITH_FTDI=OFF,libftdi"
PACKAGECONFIG[systemd] = "-DRPMC_INSTALL_SYSTEMD=ON -DRPMC_SYSTEMD_UNIT_DIR=${systemd_system_unitdir},-DRPMC_INSTALL_SYSTEMD=OFF"
PACKAGECONFIG[sysvinit] = "-DRPMC_INIT_SCRIPT=${sysconfdir}/init.d/rpmc,"

# The updaters whose hooks are installed, such as "rauc". Separate several with spaces.
RPMC_UPDATERS ??= ""

EXTRA_OECMAKE = "-DBUILD_SHARED_LIBS=ON -DBUILD_TESTING=OFF -DRPMC_BUILD_FLEET=OFF \
                 -DRPMC_INSTALL_DKMS=OFF -DRPMC_DEFAULT_CONFIG=${sysconfdir}/rpmc/rpmc.conf \
                 -DRPMC_INSTALL_UPDATERS='${@';'.join(d.getVar('RPMC_UPDATERS').split())}'"

# The program holds its own copy of the libraries, so an image may take either package alone.
PACKAGES =+ "rpmc rpmc-bash-completion"
FILES:rpmc = "${bindir} ${sysconfdir} ${datadir}/rpmc ${nonarch_libdir}/rpmc ${systemd_system_unitdir}"
FILES:rpmc-bash-completion = "${datadir}/bash-completion"
RDEPENDS:rpmc-bash-completion = "bash-completion"
RRECOMMENDS:rpmc = "${@bb.utils.contains('PACKAGECONFIG', 'ftdi', 'libftdi', '', d)}"

SYSTEMD_PACKAGES = "${@bb.utils.contains('PACKAGECONFIG', 'systemd', 'rpmc', '', d)}"
SYSTEMD_SERVICE:rpmc = "rpmc.socket"
INITSCRIPT_PACKAGES = "${@bb.utils.contains('PACKAGECONFIG', 'sysvinit', 'rpmc', '', d)}"
INITSCRIPT_NAME:rpmc = "rpmc"
INITSCRIPT_PARAMS:rpmc = "defaults 30 70"
