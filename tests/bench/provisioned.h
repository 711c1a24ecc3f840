/* A simulated GD25LR128D, and provisioning it. */
#ifndef BENCH_PROVISIONED_H
#define BENCH_PROVISIONED_H

#include "bench.h"

#include <flashio/sim.h>

static inline struct flashsim *make_chip(enum flashsim_timing timing)
{
    struct flashsim_config config = {.struct_size = sizeof config, .timing = timing};
    struct flashsim *sim = NULL;
    MUST(flashsim_open(&sim, &config, NULL));
    return sim;
}

static inline void provision_chip(struct flashsim *sim, struct flashio_chip *chip,
                                  struct rpmc_provision *provision)
{
    MUST(flashio_probe(chip, flashsim_bus(sim), NULL));
    MUST(rpmc_provision_identify(provision, chip));
    MUST(rpmc_provision_survey(provision, chip, rpmc_sodium(), master_key()));
    MUST(rpmc_provision_apply(provision, chip, rpmc_sodium(), master_key()));
}

#endif
