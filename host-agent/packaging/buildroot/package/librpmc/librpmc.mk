################################################################################
#
# librpmc
#
################################################################################

# The source is the checkout that holds this file. The project names no
# licence, so none is given here.
LIBRPMC_SITE = $(BR2_EXTERNAL_LIBRPMC_PATH)/../../..
LIBRPMC_SITE_METHOD = local
LIBRPMC_OVERRIDE_SRCDIR_RSYNC_EXCLUSIONS = --exclude=/build
LIBRPMC_INSTALL_STAGING = YES
LIBRPMC_SUPPORTS_IN_SOURCE_BUILD = NO
LIBRPMC_DEPENDENCIES = host-pkgconf
LIBRPMC_CONF_OPTS = -DRPMC_BUILD_FLEET=OFF -DRPMC_INSTALL_DKMS=OFF

ifeq ($(BR2_PACKAGE_LIBOPENSSL),y)
LIBRPMC_DEPENDENCIES += openssl
LIBRPMC_CONF_OPTS += -DRPMC_WITH_OPENSSL=ON
else
LIBRPMC_CONF_OPTS += -DRPMC_WITH_OPENSSL=OFF
endif

ifeq ($(BR2_PACKAGE_LIBSODIUM),y)
LIBRPMC_DEPENDENCIES += libsodium
LIBRPMC_CONF_OPTS += -DRPMC_WITH_SODIUM=ON
else
LIBRPMC_CONF_OPTS += -DRPMC_WITH_SODIUM=OFF
endif

# libftdi1 is loaded with dlopen().
ifeq ($(BR2_PACKAGE_LIBFTDI1):$(BR2_STATIC_LIBS),y:)
LIBRPMC_DEPENDENCIES += libftdi1
LIBRPMC_CONF_OPTS += -DRPMC_WITH_FTDI=ON
else
LIBRPMC_CONF_OPTS += -DRPMC_WITH_FTDI=OFF
endif

ifeq ($(BR2_PACKAGE_LIBRPMC_AGENT),y)
LIBRPMC_DEPENDENCIES += inih jansson util-linux
LIBRPMC_CONF_OPTS += \
	-DRPMC_BUILD_AGENT=ON \
	-DRPMC_INSTALL_SYSTEMD=$(if $(BR2_INIT_SYSTEMD),ON,OFF) \
	-DRPMC_INSTALL_UPDATERS="$(subst $(space),;,$(call qstrip,$(BR2_PACKAGE_LIBRPMC_UPDATERS)))"

define LIBRPMC_INSTALL_INIT_SYSV
	$(INSTALL) -D -m 0755 $(@D)/host-agent/packaging/rpmc.init \
		$(TARGET_DIR)/etc/init.d/S30rpmc
endef
else
LIBRPMC_CONF_OPTS += -DRPMC_BUILD_AGENT=OFF
endif

ifeq ($(BR2_PACKAGE_LIBRPMC_MODULE),y)
LIBRPMC_MODULE_SUBDIRS = flashio/linux

define LIBRPMC_LINUX_CONFIG_FIXUPS
	$(call KCONFIG_ENABLE_OPT,CONFIG_SPI)
	$(call KCONFIG_ENABLE_OPT,CONFIG_MTD)
	$(call KCONFIG_ENABLE_OPT,CONFIG_MTD_SPI_NOR)
endef

define LIBRPMC_INSTALL_INIT_SYSTEMD
	$(INSTALL) -D -m 0644 $(@D)/flashio/linux/modules-load.conf \
		$(TARGET_DIR)/usr/lib/modules-load.d/rpmc-mtd.conf
endef

$(eval $(kernel-module))
endif

$(eval $(cmake-package))
