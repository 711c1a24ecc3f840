/* The input is what a client who may not commit sends to the service, along with two descriptors:
 * a payload, and a detached signature that the service trusts. */
#include "agent/service/methods.h"
#include "common/formats/key_file.h"
#include "fuzz.h"

#include <flashio/sim.h>
#include <rpmc/root_key.h>
#include <rpmc/sodium.h>

#include <fcntl.h>

#define FIXTURE(name) SOURCE_DIR "/tests/fixtures/" name
#define CHIP "agent.sim"

static struct agent agent = {.device.spec = "sim:file=" CHIP ",timing=instant",
                             .turn = PTHREAD_MUTEX_INITIALIZER};
static struct service service;
static struct fds files;

static void set_up(void)
{
    static const struct args no_args;
    uint32_t value = 0;
    const struct rpmc_crypto *crypto = rpmc_sodium();
    agent.args = &no_args;
    agent.key = secret_allocate(sizeof *agent.key);
    memset(agent.key->root_key, 0xa5, RPMC_KEY_SIZE);
    unlink(CHIP);
    REQUIRE(device_open(&agent.device) == RPMC_OK);
    REQUIRE(rpmc_key_write(&agent.device.chip, crypto, 0, agent.key->root_key, &value) == RPMC_OK);
    REQUIRE(config_parse(&agent.config, FIXTURE("rpmc.conf"),
                         "[component bios]\ncounter = 0\ntrust = signature-v1.pub.pem") == RPMC_OK);
    REQUIRE(service_load(&service, &agent) == RPMC_OK);
    files = (struct fds){2,
                         {open(FIXTURE("signature-v1-payload.txt"), O_RDONLY),
                          open(FIXTURE("signature-v1.bin"), O_RDONLY)}};
    REQUIRE(files.items[0] >= 0 && files.items[1] >= 0);
}

static void answer(const json_t *call)
{
    json_t *reply = service_answer(&service, call, &files, false);
    REQUIRE(json_is_object(json_object_get(reply, "parameters")));
    json_decref(reply);
    const struct flashsim *sim = flashio_programmer_sim(agent.device.programmer);
    REQUIRE(flashsim_counter(sim, 0) == 0 && flashsim_stats(sim)->root_key_frames == 1);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct varlink link;
    json_t *call = NULL;
    struct fds none;
    if (!agent.key)
        set_up();
    link = (struct varlink){.fd = socket_with(data, size)};
    for (; varlink_receive(&link, &call, &none, 60000) == RPMC_OK; json_decref(call))
        answer(call);
    close(link.fd);
    return 0;
}
