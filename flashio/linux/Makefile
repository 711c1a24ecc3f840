# Builds and installs the module against the configured kernel in KERNEL_SRC, as Yocto's module
# class asks. The kernel's own rules read Kbuild, and take ARCH, CROSS_COMPILE and INSTALL_MOD_PATH.
KERNEL_SRC ?= /lib/modules/$(shell uname -r)/build

.PHONY: modules modules_install clean
modules modules_install clean:
	$(MAKE) -C $(KERNEL_SRC) M=$(CURDIR) $@
