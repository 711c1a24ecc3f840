/* The input is what a guest sends to the service, along with two descriptors:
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

#define CONFIG                                                                                     \
    "[device]\nprogrammer = sim:file=" CHIP ",timing=instant\n"                                    \
    "[service]\nflash_user = 12345\n"                                                              \
    "[component bios]\ncounter = 0\ntrust = " FIXTURE(                                             \
        "signature-v1.pub.pem") "\n"                                                               \
                                "[component pin]\ncounter = 1\nstore = agent.state\n"

static const struct peer guest = {.socket = -1, .uid = 12345};
static struct service service;
static struct fds files;

static void set_up(void)
{
    static const struct args args = {.option_count = 1,
                                     .options = {{&config_option.spec, "agent.conf"}}};
    uint32_t value = 0;
    const struct rpmc_crypto *crypto = rpmc_sodium();
    unlink(CHIP);
    REQUIRE(file_write("agent.conf", 0, CONFIG, strlen(CONFIG)).code == RPMC_OK);
    service_init(&service, &args);
    struct agent *agent = service.agent;
    agent->key = secret_allocate(sizeof *agent->key);
    memset(agent->key->root_key, 0xa5, RPMC_KEY_SIZE);
    REQUIRE(service_reload(&service).code == RPMC_OK);
    for (unsigned counter = 0; counter < 2; counter++)
        REQUIRE(rpmc_key_write(&agent->device.chip, crypto, counter, agent->key->root_key,
                               &value) == RPMC_OK);
    files = (struct fds){2,
                         {open(FIXTURE("signature-v1-payload.txt"), O_RDONLY),
                          open(FIXTURE("signature-v1.bin"), O_RDONLY)}};
    REQUIRE(files.items[0] >= 0 && files.items[1] >= 0);
}

static void answer(const json_t *call)
{
    struct fds given = {0};
    json_t *reply = service_answer(&service, &guest, call, &files, &given);
    REQUIRE(json_is_object(json_object_get(reply, "parameters")) && given.count == 0);
    json_decref(reply);
    const struct flashsim *sim = flashio_programmer_sim(service.agent->device.programmer);
    REQUIRE(flashsim_counter(sim, 0) == 0 && flashsim_counter(sim, 1) == 0);
    REQUIRE(flashsim_stats(sim)->root_key_frames == 2);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct varlink link;
    json_t *call = NULL;
    struct fds none;
    if (!service.agent)
        set_up();
    link = (struct varlink){.fd = socket_with(data, size)};
    for (; varlink_receive(&link, &call, &none, 60000).code == RPMC_OK; json_decref(call))
        answer(call);
    close(link.fd);
    return 0;
}
