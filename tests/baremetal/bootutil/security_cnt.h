/* A stand-in for what the adapter needs of MCUboot. As under its hardened profiles, success is not
 * zero, a fih_int is not an int, and returns are counted. */
#ifndef TESTS_BAREMETAL_SECURITY_CNT_H
#define TESTS_BAREMETAL_SECURITY_CNT_H

#include <stdint.h>
#include <stdlib.h>

#ifndef MISCONFIGURED
#define MCUBOOT_HW_ROLLBACK_PROT
#define MCUBOOT_VALIDATE_PRIMARY_SLOT
#define MCUBOOT_HW_ROLLBACK_PROT_COUNTER_LIMITED
#define MCUBOOT_USE_TLV_ALLOW_LIST
#define MCUBOOT_SIGN_ED25519
#endif

typedef int fih_ret;
typedef struct {
    int inverted;
} fih_int;

#define FIH_SUCCESS 0x600d
#define FIH_FAILURE 0xbad
#define FIH_PANIC abort()

extern unsigned counted_returns;
#define FIH_RET(verdict) return counted_returns++, (verdict)

static inline fih_int fih_int_encode(int number)
{
    return (fih_int){~number};
}

static inline int fih_int_decode(fih_int number)
{
    return ~number.inverted;
}

static inline fih_ret fih_ret_encode_zero_equality(int number)
{
    return number == 0 ? FIH_SUCCESS : FIH_FAILURE;
}

fih_ret boot_nv_security_counter_init(void);
fih_ret boot_nv_security_counter_get(uint32_t image_id, fih_int *security_cnt);
int32_t boot_nv_security_counter_update(uint32_t image_id, uint32_t img_security_cnt);
#ifndef BEFORE_2_3
fih_ret boot_nv_security_counter_is_update_possible(uint32_t image_id, uint32_t img_security_cnt);
#endif

#endif
