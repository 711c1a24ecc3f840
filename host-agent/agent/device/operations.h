/* The four things that are done alike on the command line and in the service. Each adds its
 * fields to `report` and prints nothing. */
#ifndef AGENT_OPERATIONS_H
#define AGENT_OPERATIONS_H

#include "slot.h"

enum judgement {
    JUDGE_CHECK,
    JUDGE_DRY_RUN,
    JUDGE_COMMIT,
};

struct judge_request {
    enum judgement judgement;
    struct slot image;
    struct slot fallback;
    struct caller caller;
    const struct attest_config *attest; /* is told of a commit */
};

struct result operation_read(struct agent *agent, uint32_t counter, json_t *report);
struct result operation_judge(struct agent *agent, const struct policy *policy,
                              const struct judge_request *request, json_t *report);

/* Answers a challenge document, and puts the evidence into the report's "evidence". */
struct result operation_attest(struct agent *agent, const json_t *document, json_t *report);

#endif
