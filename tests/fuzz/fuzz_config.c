#include "agent/device/config.h"
#include "fuzz.h"

#include <rpmc/frame.h>

static void check_accepted(const struct config *config)
{
    uint32_t used = 0;
    for (size_t i = 0; i < config->component_count; i++) {
        const struct component *component = &config->components[i];
        const struct component *found = NULL;
        REQUIRE(config_component(config, component->name, &found).code == RPMC_OK &&
                found == component);
        REQUIRE(component->counter < RPMC_MAX_COUNTERS && !(used >> component->counter & 1));
        const struct state_config *state = config_state(config, component);
        REQUIRE(!state == (component->trust.count > 0));
        REQUIRE(*(state ? state->store : component->trust.items[0]) == '/');
        used |= 1U << component->counter;
    }
}

static void parse(const char *text)
{
    struct config config = {0};
    if (config_parse(&config, "/etc/rpmc/rpmc.conf", text).code == RPMC_OK)
        check_accepted(&config);
    config_free(&config);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    with_text(data, size, parse);
    return 0;
}
