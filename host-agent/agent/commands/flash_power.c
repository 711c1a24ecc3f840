/* flash suspend, resume, sleep, wake, reset and recover */
#include "agent/device/agent.h"

#include <flashio/power.h>
#include <flashio/status.h>

static FLAG_OPTION(force_option, "force",
                   "reset although an erase or a program is running or suspended");

static struct result done(const struct agent *agent, enum flashio_result result, const char *state,
                          json_t *report)
{
    TRY(device_explain(&agent->device, from_flash(result)));
    put_text(report, "state", state);
    say("the chip is %s", state);
    return SUCCESS;
}

/* A busy chip does not give its ID, so it is taken for the part that the user names. */
static struct result assume_part(struct device *device)
{
    const struct flashio_part *part = NULL;
    TRY(device_part(device, &part));
    if (!part)
        return fail(RPMC_E_ARGUMENT,
                    "a busy chip cannot be identified; name a built-in part with --part");
    TRY(device_connect(device));
    return from_flash(
        flashio_assume(&device->chip, flashio_programmer_bus(device->programmer), part));
}

static struct result suspend(struct agent *agent, json_t *report)
{
    TRY(assume_part(&agent->device));
    enum flashio_result result = flashio_suspend(&agent->device.chip);
    if (result == FLASHIO_E_BUSY)
        return fail(RPMC_E_BUSY, "a chip erase or status write cannot be suspended; let it finish");
    uint32_t status = 0;
    if (result == FLASHIO_OK)
        result = flashio_status_read(&agent->device.chip, &status);
    TRY(done(agent, result, "readable", report));
    bool suspended = (status & (FLASHIO_SR_SUS1 | FLASHIO_SR_SUS2)) != 0;
    put_flag(report, "suspended", suspended);
    say("%s", suspended ? "its work waits for `rpmc flash resume`" : "nothing was running");
    return SUCCESS;
}

static struct result resume(struct agent *agent, json_t *report)
{
    return done(agent, flashio_resume(&agent->device.chip), "running", report);
}

static struct result power_down(struct agent *agent, json_t *report)
{
    return done(agent, flashio_power_down(&agent->device.chip), "asleep", report);
}

/* Probing has woken it. */
static struct result wake(struct agent *agent, json_t *report)
{
    return done(agent, FLASHIO_OK, "awake", report);
}

static struct result reset(struct agent *agent, json_t *report)
{
    bool force = arg_flag(agent->args, &force_option);
    const struct flashio_part *part = NULL;
    TRY(device_part(&agent->device, &part));
    TRY(force && part ? assume_part(&agent->device) : device_open(&agent->device));
    return done(agent, flashio_reset(&agent->device.chip, force), "reset", report);
}

static struct result recover(struct agent *agent, json_t *report)
{
    TRY(device_connect(&agent->device));
    enum flashio_result result = flashio_recover(flashio_programmer_bus(agent->device.programmer));
    if (result == FLASHIO_OK)
        TRY(device_open(&agent->device));
    return done(agent, result, "answering", report);
}

COMMAND(flash_suspend, "flash suspend", "Pause a running erase or program; needs --part",
        "--part GD25LR128D -p sim:file=chip.sim", WITH_AGENT(suspend));

COMMAND(flash_resume, "flash resume", "Continue a suspended erase or program",
        "-p sim:file=chip.sim", WITH_CHIP(resume));

COMMAND(flash_sleep, "flash sleep", "Enter deep power-down", "-p sim:file=chip.sim",
        WITH_CHIP(power_down));

COMMAND(flash_wake, "flash wake", "Leave deep power-down", "-p sim:file=chip.sim", WITH_CHIP(wake));

COMMAND(flash_reset, "flash reset", "Reset the chip's volatile state", "-p sim:file=chip.sim",
        .options = OPTIONS(&force_option.spec), WITH_AGENT(reset));

COMMAND(flash_recover, "flash recover", "Bring a chip back from QPI or continuous-read mode",
        "-p sim:file=chip.sim", WITH_AGENT(recover));
