/* What rpmc does for rpmc-attest, the command that talks to the verifier: it reads [attest] in the
 * configuration, and leaves word of each commit. */
#ifndef AGENT_ATTEST_CONFIG_H
#define AGENT_ATTEST_CONFIG_H

#include "common/formats/json.h"

#define DEFAULT_ATTEST_INTERVAL 3600U
#define DEFAULT_ATTEST_SPREAD 300U
#define MAX_ATTEST_SECONDS (366U * 86400U)

/* Whatever the file does not set is NULL or false. */
struct attest_config {
    const char *verifier;
    const char *serial;
    const char *ca;
    const char *directory;
    uint32_t interval;
    uint32_t spread;
    bool has_interval;
    bool has_spread;
};

/* Refuses what is not a verifier's address, and takes any slashes off its end. */
struct result attest_check_verifier(char *url);

const char *attest_directory(const struct attest_config *attest);

/* Makes the next attestation due now, if there is a verifier. The commit stands whatever happens
 * here, so a failure is only a warning in `report`. */
void attest_note_commit(const struct attest_config *attest, json_t *report);

#endif
