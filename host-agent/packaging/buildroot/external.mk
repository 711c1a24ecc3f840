include $(BR2_EXTERNAL_LIBRPMC_PATH)/package/librpmc/librpmc.mk
