# For U-Boot's build, in lib/rpmc/. install.sh puts the sources of the two cores beside it.

obj-y += bus.o crypto.o fit.o floor.o refuse.o
obj-$(CONFIG_CMD_RPMC) += command.o
obj-$(CONFIG_RPMC_BOOTM) += bootm.o

obj-y += $(addprefix flashio/,assume_rpmc.o bus.o result.o)
obj-y += $(addprefix librpmc/,command.o counter.o frame.o result.o secret.o)

# An update of U-Boot can drop the call, and nothing else would tell.
ifdef CONFIG_RPMC_BOOTM
ifeq ($(shell grep -l 'ret = rpmc_bootm_gate' $(srctree)/boot/bootm.c),)
$(error boot/bootm.c does not call rpmc_bootm_gate; run librpmc's install.sh again)
endif
endif
