/* Time on the simulator's virtual clock, against the least that the GD25LR128D datasheet allows.
 * Rows: work, our seconds, the chip's seconds. */
#include "provisioned.h"

#include <flashio/array.h>

#define CHIP_SIZE ((size_t)16 << 20)
#define PAGES 65536.0
#define RPMC_HZ 104e6
#define QUAD_BITS_PER_S 480e6
#define STEPS 100

/* In seconds. The datasheet has no maximum for Update HMAC Key. */
struct times {
    const char *name;
    enum flashsim_timing timing;
    double write_key, update, increment, request, page, chip_erase;
};

static const struct times datasheet[] = {
    {"typical", FLASHSIM_TYPICAL, 3e-3, 200e-6, 100e-6, 200e-6, 0.5e-3, 50},
    {"maximum", FLASHSIM_WORST, 5.5e-3, 200e-6, 300e-3, 2e-3, 2.4e-3, 120},
};

/* One OP1 frame, the chip's busy time, and one OP2 that reads the answer. */
static double command(double frame_bytes, double busy, double reply_bytes)
{
    return (frame_bytes + 2 + reply_bytes) * 8 / RPMC_HZ + busy;
}

/* Prints the time since the last row. */
static void row(const struct flashsim *sim, uint64_t *since_ns, const char *work,
                const struct times *times, double least)
{
    uint64_t now_ns = flashsim_stats(sim)->now_ns;
    printf("%s, %s\t%.9f\t%.9f\n", work, times->name, (double)(now_ns - *since_ns) / 1e9, least);
    *since_ns = now_ns;
}

/* Every operation starts from a new session, as after a boot. */
static struct rpmc_session *fresh(struct rpmc_session *session, const struct flashio_chip *chip,
                                  const struct rpmc_provision *provision)
{
    const struct rpmc_key key = {provision->hmac_keys[0], RPMC_KEY_SIZE, NULL};
    MUST(rpmc_session_open(session, chip, rpmc_sodium(), 0, &key, RPMC_CREDENTIAL_KEY_DATA));
    return session;
}

static void counters(const struct times *times)
{
    double update = command(40, times->update, 1);
    double request = command(48, times->request, RPMC_REPLY_SIZE);
    double increment = command(40, times->increment, 1);
    struct flashsim *sim = make_chip(times->timing);
    struct flashio_chip chip;
    struct rpmc_provision provision;
    struct rpmc_session session;
    uint64_t since_ns = 0;
    uint32_t value = 0;

    provision_chip(sim, &chip, &provision);
    row(sim, &since_ns, "provisioning", times,
        4 * (update + command(64, times->write_key, 1) + update + request));
    MUST(rpmc_counter_read(fresh(&session, &chip, &provision), &value));
    row(sim, &since_ns, "read", times, update + request);
    MUST(rpmc_counter_increment(fresh(&session, &chip, &provision), &value));
    row(sim, &since_ns, "increment", times, update + request + increment + request);
    MUST(rpmc_counter_advance(fresh(&session, &chip, &provision), value + STEPS, STEPS, &value));
    row(sim, &since_ns, "100-step advance", times, update + request + STEPS * increment + request);
    flashsim_close(sim);
}

static void array(const struct times *times, uint8_t *data, uint8_t *scratch)
{
    struct flashsim *sim = make_chip(times->timing);
    struct flashio_chip chip;
    const struct flashio_write_job job = {.struct_size = sizeof job,
                                          .length = CHIP_SIZE,
                                          .data = data,
                                          .scratch = scratch,
                                          .scratch_size = CHIP_SIZE};
    MUST(flashio_probe(&chip, flashsim_bus(sim), NULL));
    uint64_t since_ns = flashsim_stats(sim)->now_ns;

    MUST(rpmc_sodium()->random(NULL, data, CHIP_SIZE));
    MUST(flashio_write(&chip, &job, NULL));
    row(sim, &since_ns, "16 MiB write to a blank chip", times, PAGES * times->page);
    MUST(rpmc_sodium()->random(NULL, data, CHIP_SIZE));
    MUST(flashio_write(&chip, &job, NULL));
    row(sim, &since_ns, "16 MiB write over other data", times,
        times->chip_erase + PAGES * times->page);
    MUST(flashio_read(&chip, 0, scratch, CHIP_SIZE));
    if (times->timing == FLASHSIM_TYPICAL)
        row(sim, &since_ns, "16 MiB quad read", times, (double)CHIP_SIZE * 8 / QUAD_BITS_PER_S);
    MUST(flashsim_stats(sim)->clock_violations);
    flashsim_close(sim);
}

int main(void)
{
    static uint8_t data[CHIP_SIZE];
    static uint8_t scratch[CHIP_SIZE];
    for (size_t i = 0; i < 2; i++)
        counters(&datasheet[i]);
    for (size_t i = 0; i < 2; i++)
        array(&datasheet[i], data, scratch);
    return 0;
}
