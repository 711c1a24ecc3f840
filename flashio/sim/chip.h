/* What the files of the simulator share. */
#ifndef FLASHSIM_CHIP_H
#define FLASHSIM_CHIP_H

#include "model.h"
#include "state.h"

#define MAX_FAULTS 8U
#define MAX_RECORDED 512U
#define BANK_SIZE (UINT32_C(1) << 24)

enum status_bit {
    SR_WIP = 1 << 0,
    SR_WEL = 1 << 1,
    SR_BP2_0 = 7 << 2,
    SR_BP3 = 1 << 5,
    SR_BP4 = 1 << 6,
    SR_SRP0 = 1 << 7,
    SR_SRP1 = 1 << 8,
    SR_QE = 1 << 9,
    SR_SUS2 = 1 << 10,
    SR_LB1 = 1 << 11,
    SR_LB = 7 << 11,
    SR_CMP = 1 << 14,
    SR_SUS1 = 1 << 15,
    SR_WPS = 1 << 18,
    SR_HPF = 1 << 20,
};

struct fault {
    bool pending;
    enum flashsim_fault_kind kind;
    uint64_t transfer;
    uint64_t argument;
    size_t recorded_size;
    uint8_t recorded[MAX_RECORDED];
};

struct flashsim {
    struct model model;
    struct state *state;
    uint8_t *array;
    int fd;
    uint8_t sfdp[MAX_SFDP];
    enum flashsim_timing timing;
    unsigned conditions;
    enum flashsim_counterfeit counterfeit;
    uint32_t replies; /* to Request Counter, since the chip was opened */
    bool is_off;
    uint32_t hz;
    uint64_t served_until_ns; /* real time that has been passed on to the virtual clock */
    uint32_t noise;           /* seeded, so that a torn write is the same in every run */
    struct flashio_bus bus;
    struct flashsim_stats stats;
    struct fault faults[MAX_FAULTS];
};

/* A transfer as the chip sees it: the host's phases, and how far the clock has got. */
struct wire {
    const struct flashsim_phase *phase;
    const struct flashsim_phase *end;
    size_t bit; /* within the phase */
    size_t sent_bits;
    size_t flipped_bit; /* SIZE_MAX for none */
    uint32_t hz;
};

/* A decoded command, with its data still on the wire. */
struct request {
    struct wire *wire;
    uint8_t opcode;
    uint8_t previous;
    uint8_t lanes;
    uint32_t address;
    uint32_t argument;
};

/* wire.c. Taking and giving return false once chip select has risen. */
bool fsim_wire_ended(struct wire *wire);
bool fsim_take(struct wire *wire, unsigned lanes, uint8_t *byte);
bool fsim_skip(struct wire *wire, unsigned clocks);
bool fsim_give(struct wire *wire, unsigned lanes, uint8_t byte);
/* Gives the inverse of `bytes`. */
bool fsim_give_inverse(struct wire *wire, unsigned lanes, const uint8_t *bytes, size_t count);

/* decode.c */
void fsim_decode(struct flashsim *sim, struct wire *wire);

/* reads.c */
void fsim_read_array(struct flashsim *sim, const struct request *request);
void fsim_read_wrapped(struct flashsim *sim, const struct request *request);
void fsim_read_otp(struct flashsim *sim, const struct request *request);
void fsim_read_sfdp(struct flashsim *sim, const struct request *request);
void fsim_read_status(struct flashsim *sim, const struct request *request);
void fsim_read_id(struct flashsim *sim, const struct request *request);
void fsim_read_device_id(struct flashsim *sim, const struct request *request);
void fsim_read_unique_id(struct flashsim *sim, const struct request *request);
void fsim_read_lock(struct flashsim *sim, const struct request *request);

/* writes.c */
void fsim_program(struct flashsim *sim, const struct request *request);
void fsim_erase(struct flashsim *sim, const struct request *request);
void fsim_write_status(struct flashsim *sim, const struct request *request);
void fsim_set_lock(struct flashsim *sim, const struct request *request);
size_t fsim_lock_index(const struct flashsim *sim, uint32_t address);
/* Returns the offset into state.otp, or UINT32_MAX if `address` is in no security register. */
uint32_t fsim_otp_offset(const struct flashsim *sim, uint32_t address);

/* modes.c */
void fsim_set_mode(struct flashsim *sim, const struct request *request);
void fsim_set_parameters(struct flashsim *sim, const struct request *request);
void fsim_wake(struct flashsim *sim, const struct request *request);
void fsim_suspend(struct flashsim *sim, const struct request *request);
void fsim_resume(struct flashsim *sim, const struct request *request);
void fsim_reset(struct flashsim *sim, const struct request *request);
void fsim_lose_power(struct flashsim *sim);

/* addressing.c */
uint32_t fsim_addressing_traits(uint8_t maker);
/* Returns the status bit that shows 4-byte mode, or 0 in 3-byte mode. */
uint32_t fsim_mode_status(const struct flashsim *sim);
void fsim_read_addressing(struct flashsim *sim, const struct request *request);
void fsim_set_addressing(struct flashsim *sim, const struct request *request);

/* foreign.c */
bool fsim_size_is_sound(uint32_t size);
/* Turns the fresh state of `lender` into that of the chip that `config` describes. */
enum flashio_result fsim_make_foreign(struct state *state, const struct model *lender,
                                      const struct flashsim_config *config,
                                      struct flashio_message *message);
/* Gives the lender's model a foreign chip's ID and size. Any other state leaves it alone. */
void fsim_dress_model(struct model *model, const struct state *state);

/* work.c */
uint64_t fsim_duration_ns(const struct flashsim *sim, double typical_us, double max_us);
bool fsim_is_busy(const struct flashsim *sim);
void fsim_pass_time(struct flashsim *sim, uint64_t nanoseconds);
void fsim_tear_work(struct flashsim *sim);
void fsim_apply_status(uint32_t *status, uint32_t mask, uint32_t value);
uint8_t fsim_noise(struct flashsim *sim);

/* rpmc.c */
void fsim_op1(struct flashsim *sim, const struct request *request);
void fsim_op2(struct flashsim *sim, const struct request *request);
void fsim_rpmc_finish(struct flashsim *sim);
void fsim_rpmc_restart(struct flashsim *sim, bool keep_keys);

/* store.c. Maps `sim->state` and `sim->array`, starting from `fresh` if there is no chip yet. */
enum flashio_result fsim_store_open(struct flashsim *sim, const char *path,
                                    const struct state *fresh, struct flashio_message *message);
void fsim_store_close(struct flashsim *sim);

#endif
