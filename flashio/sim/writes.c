/* Commands that change memory or the status registers, and the protection that stops them. A
 * command that is refused leaves WEL set. */
#include "chip.h"

#include <string.h>

#define SECTOR 4096U
#define BLOCK 65536U
#define OTP_STRIDE 1024U

size_t fsim_lock_index(const struct flashsim *sim, uint32_t address)
{
    uint32_t last_block = sim->model.size - BLOCK;
    address %= sim->model.size;
    if (address < BLOCK)
        return address / SECTOR;
    if (address >= last_block)
        return LOCKS - 16 + (address - last_block) / SECTOR;
    return (15 + address / BLOCK) % LOCKS;
}

uint32_t fsim_otp_offset(const struct flashsim *sim, uint32_t address)
{
    uint32_t number = address >> 12;
    uint32_t offset = address & 0xfff;
    if (number < 1 || number > 3 || offset >= sim->model.otp_size)
        return UINT32_MAX;
    return (number - 1) * OTP_STRIDE + offset;
}

static bool sector_is_protected(const struct flashsim *sim, uint32_t address)
{
    uint32_t status = sim->state->status;
    if ((sim->model.traits & HAS_LOCKS) && (status & SR_WPS))
        return !sim->state->modes.unlocked[fsim_lock_index(sim, address)];
    uint32_t bytes = sim->model.protected_kib[!!(status & SR_BP4)][status >> 2 & 7] * 1024U;
    bool selected = status & SR_BP3 ? address < bytes : sim->model.size - address <= bytes;
    return selected != !!(status & SR_CMP);
}

static bool is_protected(const struct flashsim *sim, const struct work *work)
{
    if (work->in_otp)
        return sim->state->status & (uint32_t)SR_LB1 << (work->address / OTP_STRIDE);
    for (uint32_t done = 0; done < work->size; done += SECTOR)
        if (sector_is_protected(sim, work->address + done))
            return true;
    return false;
}

static uint64_t duration_ns(const struct flashsim *sim, enum duration duration)
{
    return fsim_duration_ns(sim, sim->model.microseconds[0][duration],
                            sim->model.microseconds[1][duration]);
}

/* Aims `work` at the aligned unit of `size` bytes around the request's address, if it may. */
static bool aim(const struct flashsim *sim, const struct request *request, uint32_t size,
                struct work *work)
{
    uint32_t address =
        work->in_otp ? fsim_otp_offset(sim, request->address) : request->address % sim->model.size;
    if (address == UINT32_MAX)
        return false;
    work->address = address & ~(size - 1);
    work->size = size;
    return sim->state->modes.write_enabled && !is_protected(sim, work);
}

/* The kind goes last: a process that is killed here must leave no half-described work. */
static void begin(struct flashsim *sim, struct work *work, enum work_kind kind, uint64_t ns)
{
    work->left_ns = work->total_ns = ns;
    sim->state->running = *work;
    __atomic_store_n(&sim->state->running.kind, kind, __ATOMIC_RELEASE);
}

void fsim_program(struct flashsim *sim, const struct request *request)
{
    struct work work = {.in_otp = request->opcode == 0x42};
    uint32_t suspended = sim->state->suspended.kind;
    uint64_t count = 0;
    memset(work.data, 0xff, sizeof work.data);
    for (; !fsim_wire_ended(request->wire); count++)
        if (!fsim_take(request->wire, request->lanes,
                       &work.data[(request->address + count) % PAGE]))
            return;
    if (suspended == WORK_PROGRAM || (suspended && !(sim->model.traits & PROGRAMS_IN_SUSPEND)))
        return;
    if (count == 0 || !aim(sim, request, PAGE, &work))
        return;
    uint64_t page_ns = duration_ns(sim, T_PAGE);
    uint64_t bytes_ns =
        duration_ns(sim, T_FIRST_BYTE) + (count - 1) * duration_ns(sim, T_NEXT_BYTE);
    begin(sim, &work, WORK_PROGRAM, count < PAGE && bytes_ns < page_ns ? bytes_ns : page_ns);
    sim->stats.programs++;
}

static bool chip_erase_is_allowed(const struct flashsim *sim)
{
    uint32_t bits = sim->state->status & (SR_BP2_0 | SR_CMP);
    return bits == 0 || (bits == (SR_BP2_0 | SR_CMP) && !(sim->model.traits & STRICT_CHIP_ERASE));
}

void fsim_erase(struct flashsim *sim, const struct request *request)
{
    const uint32_t sizes[] = {SECTOR, BLOCK / 2, BLOCK, sim->model.size};
    struct work work = {.in_otp = request->opcode == 0x44};
    enum duration duration = (enum duration)request->argument;
    if (sim->state->suspended.kind || (duration == T_CHIP && !chip_erase_is_allowed(sim)))
        return;
    if (!aim(sim, request, work.in_otp ? sim->model.otp_size : sizes[duration - T_4K], &work))
        return;
    begin(sim, &work, WORK_ERASE, duration_ns(sim, duration));
    sim->stats.erases++;
}

/* With QE set, the WP# pin is IO2 and protects nothing. */
static bool status_is_locked(const struct flashsim *sim)
{
    uint32_t status = sim->state->status;
    bool pin_low = (sim->model.traits & HAS_WP_PIN) && (sim->conditions & FLASHSIM_WP_LOW) &&
                   !(status & SR_QE);
    return (status & SR_SRP1) || ((status & SR_SRP0) && pin_low);
}

/* Returns the bits that the command writes, or 0 if its length is wrong. */
static uint32_t take_status(const struct flashsim *sim, const struct request *request,
                            uint32_t *value)
{
    bool paired = request->opcode == 0x01 && !(sim->model.traits & HAS_31H);
    uint8_t first = 0;
    uint8_t second = 0;
    if (!fsim_take(request->wire, request->lanes, &first))
        return 0;
    *value = (uint32_t)first << request->argument;
    if (fsim_wire_ended(request->wire)) {
        uint32_t cleared = sim->state->modes.qpi ? SR_CMP : SR_CMP | SR_QE;
        return 0xffU << request->argument | (paired ? cleared : 0);
    }
    if (!paired || !fsim_take(request->wire, request->lanes, &second) ||
        !fsim_wire_ended(request->wire))
        return 0;
    *value |= (uint32_t)second << 8;
    return 0xffff;
}

void fsim_write_status(struct flashsim *sim, const struct request *request)
{
    uint32_t value = 0;
    uint32_t mask = take_status(sim, request, &value) & sim->model.writable_status;
    if (!mask || sim->state->suspended.kind || status_is_locked(sim))
        return;
    if (request->previous == 0x50) {
        fsim_apply_status(&sim->state->status, mask & ~(uint32_t)SR_LB, value);
    } else if (sim->state->modes.write_enabled) {
        struct work work = {.address = value, .size = mask};
        begin(sim, &work, WORK_STATUS, duration_ns(sim, T_STATUS));
        sim->stats.status_writes++;
    }
}

void fsim_set_lock(struct flashsim *sim, const struct request *request)
{
    uint8_t *unlocked = sim->state->modes.unlocked;
    if (request->opcode == 0x7e || request->opcode == 0x98)
        memset(unlocked, (int)request->argument, LOCKS);
    else
        unlocked[fsim_lock_index(sim, request->address)] = (uint8_t)request->argument;
}
