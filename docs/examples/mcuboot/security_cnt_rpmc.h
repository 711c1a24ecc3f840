/* For boards whose build names this folder. New ones use librpmc/ports/mcuboot/. */
#include "../../../librpmc/ports/mcuboot/security_cnt_rpmc.h"
