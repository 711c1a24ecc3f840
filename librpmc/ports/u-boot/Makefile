# For U-Boot's build, in lib/rpmc/. install.sh puts the sources of the two cores beside it.

obj-y += bootable.o bus.o crypto.o fit.o floor.o keys.o refuse.o
obj-$(CONFIG_CMD_RPMC) += command.o
obj-$(CONFIG_RPMC_BOOTM) += bootm.o

obj-y += $(addprefix flashio/,assume_rpmc.o bus.o result.o)
obj-y += $(addprefix librpmc/,command.o counter.o frame.o result.o secret.o)

# How releases differ. The source is asked, and not its number, since vendors take patches early.
# $(call rpmc_has,FILE,TEXT) gives 1 or 0.
rpmc_has = $(if $(shell grep -lsF '$(2)' $(srctree)/$(1)),1,0)
rpmc_traits := \
	-DRPMC_HAS_BOOTM_INFO=$(call rpmc_has,boot/bootm.c,int bootm_run_states) \
	-DRPMC_HAS_GET_DATA_AND_SIZE=$(call rpmc_has,include/image.h,fit_image_get_data_and_size) \
	-DRPMC_NO_MATCH_TAKES_DEFAULT=$(call rpmc_has,boot/image-fit.c,ret < 0 && ret != -EINVAL) \
	-DRPMC_NOLOAD_NEEDS_NO_ADDRESS=$(call rpmc_has,boot/bootm.c,!= IH_TYPE_KERNEL_NOLOAD)
ccflags-y += $(rpmc_traits)

# An update of U-Boot can drop the call, and nothing else would tell.
ifdef CONFIG_RPMC_BOOTM
ifneq ($(call rpmc_has,boot/bootm.c,ret = rpmc_bootm_gate)$(call rpmc_has,boot/bootm.c,rpmc/u-boot.h),11)
$(error boot/bootm.c lacks rpmc_bootm_gate or its header; run librpmc's install.sh again)
endif
endif

# These checks make no file, so they run in every build. Older releases keep some options in
# autoconf.mk.
ifdef CONFIG_RPMC
$(addprefix $(obj)/,$(obj-y)): | $(obj)/checks
$(obj)/checks: FORCE
	$(Q)bash $(srctree)/lib/rpmc/built-in-env.sh $(CPP) $(cpp_flags) | \
		bash $(srctree)/lib/rpmc/ways-round.sh $(srctree) include/config/auto.conf \
		$(wildcard include/autoconf.mk) -
	$(Q)bash $(srctree)/lib/rpmc/ab-guard.sh $(srctree) include/generated/env.in \
		$(CPP) $(cpp_flags)
endif
