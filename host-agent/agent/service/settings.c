#include "settings.h"

#include "agent/device/agent.h"

#include <stdlib.h>

LIST_OPTION(commit_user_option, "commit-user", "USER",
            "may commit, besides root and the service's own user");
LIST_OPTION(commit_group_option, "commit-group", "GROUP", "its members may commit");

struct settings *settings_new(void)
{
    struct settings *settings = allocate(sizeof *settings);
    atomic_init(&settings->holders, 1);
    return settings;
}

struct settings *settings_hold(struct settings *settings)
{
    if (settings)
        atomic_fetch_add(&settings->holders, 1);
    return settings;
}

void settings_drop(struct settings *settings)
{
    if (!settings || atomic_fetch_sub(&settings->holders, 1) > 1)
        return;
    config_free(&settings->config);
    free(settings);
}

static struct result load_policy(struct policy *policy, const struct component *component)
{
    struct message warning;
    TRY(policy_load(policy, component));
    if (!policy_has_wide_gap(policy, &warning))
        return SUCCESS;
    if (component->name)
        note("warning: component %s: %s", component->name, warning.text);
    else
        note("warning: %s", warning.text);
    return SUCCESS;
}

static struct result load_component(struct settings *settings, size_t index)
{
    const struct component *component = &settings->config.components[index];
    const struct state_config *state = config_state(&settings->config, component);
    if (!state)
        return load_policy(&settings->policies[index], component);
    TRY(permission_load(&settings->readers[index], &state->readers, "reads"));
    return permission_load(&settings->writers[index], &state->writers, "writes");
}

static struct result load_unnamed(struct settings *settings, const struct args *args)
{
    struct component unnamed;
    settings->has_unnamed =
        arg_given(args, &trust_option.spec) || arg_given(args, &trust_up_to_option.spec);
    if (!settings->has_unnamed)
        return args_forbid(args, OPTIONS(POLICY_OPTIONS, &max_step_option.spec),
                           "here without --trust");
    TRY(component_from_args(args, &settings->config, &unnamed));
    return load_policy(&settings->unnamed, &unnamed);
}

static struct result load_committers(struct settings *settings, const struct args *args)
{
    struct principals names = settings->config.committers;
    for (size_t i = 0; arg_item(args, &commit_user_option, i); i++)
        TRY(list_add(&names.users, arg_item(args, &commit_user_option, i), "users"));
    for (size_t i = 0; arg_item(args, &commit_group_option, i); i++)
        TRY(list_add(&names.groups, arg_item(args, &commit_group_option, i), "groups"));
    return permission_load(&settings->committers, &names, "commits");
}

struct result settings_load(struct settings *settings, const struct args *args)
{
    TRY(config_read(&settings->config, arg_text(args, &config_option)));
    for (size_t i = 0; i < settings->config.component_count; i++)
        TRY(load_component(settings, i));
    TRY(load_unnamed(settings, args));
    TRY(permission_load(&settings->flash_readers, &settings->config.flash_readers, "flash reads"));
    return load_committers(settings, args);
}

enum rank settings_rank(const struct settings *settings, const struct peer *peer)
{
    if (peer_is_admin(peer) || (settings && permission_allows(&settings->committers, peer)))
        return RANK_COMMITTER;
    for (size_t i = 0; settings && i < settings->config.component_count; i++)
        if (permission_allows(&settings->readers[i], peer) ||
            permission_allows(&settings->writers[i], peer))
            return RANK_STATE_USER;
    return RANK_GUEST;
}
