/* The library's surroundings. Each callback checks the memory that it is given, and then does
 * anything that its contract in the public headers allows. */
#ifndef PROOF_WORLD_H
#define PROOF_WORLD_H

#include "proof.h"

#include <rpmc/rpmc.h>

/* The most that the SFDP reader asks for at once: a basic table of 16 DWORDs. */
#define LONGEST_SFDP_READ 64U

/* Success, or any failure. */
enum rpmc_result any_result(void);
enum flashio_result any_flashio_result(void);
enum flashio_result any_flashio_failure(void);

/* chip.c. A chip with any counters, opcodes and delays, on a bus with any limits. */
const struct flashio_chip *any_chip(void);

/* crypto.c */
extern const struct rpmc_crypto any_crypto;
/* A key of any bytes, with or without a handle, that claims any size. */
struct rpmc_key any_key(void);
struct rpmc_target any_target(void);

/* session.c. A session that was opened in either way, and may have been used.
 * If the library refuses to open it, the run ends there. */
struct rpmc_session *any_session(void);

/* image.c. A source of any size, which may give other bytes at every read. */
struct rpmc_source any_source(void);
const struct rpmc_trust *any_trust(void);
/* any_crypto, but runs end at the first hash unless `info->is_pure` equals `is_pure`. A harness
 * tries both values, because Eva would otherwise mix one message with the other's size. */
const struct rpmc_crypto *crypto_for_case(const struct rpmc_image_info *info, bool is_pure);

/* state.c. Storage that holds anything, and a working buffer of any size. */
const struct rpmc_state_config *any_state_config(void);

#endif
