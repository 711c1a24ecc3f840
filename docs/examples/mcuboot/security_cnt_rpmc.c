/* For boards whose build names this folder. New ones use librpmc/ports/mcuboot/. */
/* NOLINTNEXTLINE(bugprone-suspicious-include) */
#include "../../../librpmc/ports/mcuboot/security_cnt_rpmc.c"
