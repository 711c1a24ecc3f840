/* The four things that are done alike on the command line and in the service. Each adds its
 * fields to `report` and prints nothing. */
#ifndef AGENT_OPERATIONS_H
#define AGENT_OPERATIONS_H

#include "agent.h"
#include "agent/firmware/policy.h"

/* The most that a pure Ed25519 signature may cover, since all of it must be in memory at once. */
#define MAX_PURE_IMAGE ((size_t)64 << 20)

/* Where an image is. */
struct slot {
    int fd;           /* -1 if none */
    int signature_fd; /* -1 if none */
    bool in_flash;
    uint32_t offset;
};

#define NO_SLOT ((struct slot){.fd = -1, .signature_fd = -1})

enum judgement {
    JUDGE_CHECK,
    JUDGE_DRY_RUN,
    JUDGE_COMMIT,
};

struct judge_request {
    enum judgement judgement;
    struct slot image;
    struct slot fallback;
};

enum rpmc_result operation_read(struct agent *agent, uint32_t counter, json_t *report);
enum rpmc_result operation_judge(struct agent *agent, const struct policy *policy,
                                 const struct judge_request *request, json_t *report);

/* Answers a challenge document, and puts the evidence into the report's "evidence". */
enum rpmc_result operation_attest(struct agent *agent, const json_t *document, json_t *report);

#endif
