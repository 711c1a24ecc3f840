/* flashio_write. The range, rounded out to the smallest erase unit ("sector"), is handled in
 * windows as large as the scratch memory: read one, plan and write it, then read it back. */
#include "internal.h"

#include <flashio/array.h>
#include <flashio/protect.h>

#define PROGRESS_STEP (256U * KIB)
#define LONGEST_RUN (32U * KIB)        /* progress is shown between runs */
#define IMPOSSIBLE ((uint64_t)1 << 48) /* a cost that no sum of real costs reaches or overflows */
#define CHIP_ERASE_BLOCKERS (0x1cU | FLASHIO_SR_CMP)

struct writer {
    const struct flashio_chip *chip;
    const struct flashio_write_job *job;
    struct flashio_write_report *report;
    uint32_t first, last;        /* the rounded range; `last` is exclusive, as are all ends here */
    uint32_t start, end;         /* the window, whose old contents are in the scratch memory */
    uint32_t run_start, run_end; /* pages that wait to be programmed together */
    uint32_t status;
    bool has_protection;
};

/* What it takes to get a range from its old contents to the wanted ones. */
struct survey {
    bool needs_erase;
    uint32_t changed_pages;
    uint32_t filled_pages; /* to be programmed if the range is erased */
};

static void show(const struct writer *w, enum flashio_stage stage, uint32_t address)
{
    if (w->job->progress)
        w->job->progress(w->job->context, stage, address - w->first, w->last - w->first);
}

static uint8_t *old_bytes(const struct writer *w, uint32_t address)
{
    return w->job->scratch + (address - w->start);
}

static uint8_t wanted_byte(const struct writer *w, uint32_t address)
{
    uint32_t index = address - w->job->address;
    if (address < w->job->address || index >= w->job->length)
        return *old_bytes(w, address);
    return w->job->data ? w->job->data[index] : 0xff;
}

static struct survey survey(const struct writer *w, uint32_t start, uint32_t size)
{
    struct survey found = {0};
    uint32_t page_size = w->chip->program.size;
    for (uint32_t page = start; page < start + size; page += page_size) {
        unsigned changed = 0;
        unsigned raised = 0;
        unsigned common = 0xff;
        for (uint32_t address = page; address < page + page_size; address++) {
            unsigned old = *old_bytes(w, address);
            unsigned wanted = wanted_byte(w, address);
            changed |= old ^ wanted;
            raised |= wanted & ~old;
            common &= wanted;
        }
        found.needs_erase |= raised != 0;
        found.changed_pages += changed != 0;
        found.filled_pages += common != 0xff;
    }
    return found;
}

static uint64_t erase_cost(const struct writer *w, unsigned level, uint32_t filled_pages)
{
    return w->chip->erase[level].typical_us + (uint64_t)filled_pages * w->chip->program.typical_us;
}

/* Whether erasing this unit whole is quicker than the best plan made of smaller units. The costs
 * are carried upwards, level by level, as each unit's last sector is passed. */
static bool erasing_pays(const struct writer *w, unsigned level, uint32_t start)
{
    const struct flashio_timed_command *erase = w->chip->erase;
    uint64_t by_parts[FLASHIO_MAX_ERASE_TYPES] = {0};
    uint32_t filled[FLASHIO_MAX_ERASE_TYPES] = {0};
    for (uint32_t done = erase[0].size; done <= erase[level].size; done += erase[0].size) {
        struct survey sector = survey(w, start + done - erase[0].size, erase[0].size);
        filled[0] = sector.filled_pages;
        by_parts[0] = sector.needs_erase
                          ? IMPOSSIBLE
                          : (uint64_t)sector.changed_pages * w->chip->program.typical_us;
        for (unsigned i = 0; i < level && done % erase[i].size == 0; i++) {
            uint64_t whole = erase_cost(w, i, filled[i]);
            by_parts[i + 1] += whole < by_parts[i] ? whole : by_parts[i];
            filled[i + 1] += filled[i];
            by_parts[i] = 0;
            filled[i] = 0;
        }
    }
    return erase_cost(w, level, filled[level]) < by_parts[level];
}

/* Sets `size` to the unit that is best erased at `address`, or to 0. */
static enum flashio_result choose_erase(const struct writer *w, uint32_t address, uint32_t *size)
{
    for (unsigned level = w->chip->erase_types; level-- > 0;) {
        const struct flashio_timed_command *erase = &w->chip->erase[level];
        bool is_protected = false;
        if (address % erase->size != 0 || erase->size > w->end - address)
            continue;
        /* Some parts ignore a chip erase unless BP2-0 and CMP are 0, even with nothing protected.
         */
        if (erase->opcode == OP_ERASE_CHIP && (w->status & CHIP_ERASE_BLOCKERS))
            continue;
        if (!erasing_pays(w, level, address))
            continue;
        if (w->has_protection)
            TRY(flashio_protect_test(w->chip, (struct flashio_range){address, erase->size},
                                     &is_protected));
        if (!is_protected) {
            *size = erase->size;
            return FLASHIO_OK;
        }
    }
    *size = 0;
    return FLASHIO_OK;
}

/* A bus that queues is quickest with many pages at once. */
static enum flashio_result program_run(struct writer *w)
{
    uint32_t size = w->run_end - w->run_start;
    if (size)
        TRY(fio_program(w->chip, w->run_start, old_bytes(w, w->run_start), size));
    w->report->programmed_pages += size / w->chip->program.size;
    w->run_start = w->run_end;
    return FLASHIO_OK;
}

/* Leaves the wanted bytes in the scratch memory, and programs them from there. */
static enum flashio_result program_pages(struct writer *w, uint32_t start, uint32_t size,
                                         bool erased)
{
    uint32_t page_size = w->chip->program.size;
    for (uint32_t page = start; page < start + size; page += page_size) {
        struct survey found = survey(w, page, page_size);
        uint32_t next = page + page_size;
        for (uint32_t address = page; address < next; address++)
            *old_bytes(w, address) = wanted_byte(w, address);
        if (erased ? found.filled_pages : found.changed_pages)
            w->run_end = next;
        if (w->run_end != next || next % LONGEST_RUN == 0 || next == w->end) {
            TRY(program_run(w));
            w->run_start = w->run_end = next;
            if (next % w->chip->erase[0].size == 0)
                show(w, FLASHIO_STAGE_WRITE, next);
        }
    }
    return FLASHIO_OK;
}

static enum flashio_result write_window(struct writer *w)
{
    w->run_start = w->run_end = w->start;
    for (uint32_t address = w->start; address < w->end;) {
        uint32_t erased = 0;
        TRY(choose_erase(w, address, &erased));
        if (erased) {
            TRY(program_run(w)); /* so that only one unit at a time lacks its contents */
            TRY(flashio_erase(w->chip, address, erased));
            w->report->erases++;
            w->report->erased_bytes += erased;
        }
        uint32_t size = erased ? erased : w->chip->erase[0].size;
        TRY(program_pages(w, address, size, erased != 0));
        address += size;
    }
    return FLASHIO_OK;
}

static enum flashio_result read_to_scratch(const struct writer *w, enum flashio_stage stage,
                                           uint32_t start, uint32_t end)
{
    while (start < end) {
        uint32_t size = (uint32_t)fio_min(end - start, PROGRESS_STEP);
        TRY(flashio_read(w->chip, start, old_bytes(w, start), size));
        start += size;
        show(w, stage, start);
    }
    return FLASHIO_OK;
}

static enum flashio_result compare_with_scratch(const struct writer *w, uint32_t start,
                                                uint32_t end)
{
    uint8_t piece[512];
    while (start < end) {
        uint32_t size = (uint32_t)fio_min(end - start, sizeof piece);
        TRY(flashio_read(w->chip, start, piece, size));
        if (memcmp(piece, old_bytes(w, start), size) != 0)
            return FLASHIO_E_IGNORED;
        start += size;
    }
    return FLASHIO_OK;
}

static enum flashio_result handle_window(struct writer *w)
{
    uint32_t from = w->job->address > w->start ? w->job->address : w->start;
    uint32_t to = (uint32_t)fio_min(w->job->address + w->job->length, w->end);
    TRY(read_to_scratch(w, FLASHIO_STAGE_READ, w->start, w->end));
    /* The neighbours have no other copy, so they are read twice before anything is erased. */
    TRY(compare_with_scratch(w, w->start, from));
    TRY(compare_with_scratch(w, to, w->end));
    TRY(write_window(w));
    TRY(compare_with_scratch(w, w->start, from));
    TRY(compare_with_scratch(w, to, w->end));
    TRY(read_to_scratch(w, FLASHIO_STAGE_VERIFY, from, to));
    show(w, FLASHIO_STAGE_VERIFY, w->end);
    return survey(w, w->start, w->end - w->start).changed_pages ? FLASHIO_E_IGNORED : FLASHIO_OK;
}

/* A protected sector is no obstacle if it already holds what is wanted. */
static enum flashio_result check_protection(struct writer *w)
{
    uint32_t sector = w->chip->erase[0].size;
    if (fio_knows_protection(w->chip))
        TRY(flashio_protect_test(w->chip, (struct flashio_range){w->first, w->last - w->first},
                                 &w->has_protection));
    for (w->start = w->first; w->has_protection && w->start < w->last; w->start += sector) {
        bool is_protected = false;
        TRY(flashio_protect_test(w->chip, (struct flashio_range){w->start, sector}, &is_protected));
        if (!is_protected)
            continue;
        TRY(flashio_read(w->chip, w->start, w->job->scratch, sector));
        if (survey(w, w->start, sector).changed_pages)
            return FLASHIO_E_PROTECTED;
    }
    return FLASHIO_OK;
}

/* Ends a window where it cuts through no unit that would fit into the scratch memory. */
static uint32_t window_end(const struct writer *w)
{
    if (w->job->scratch_size >= w->last - w->start)
        return w->last;
    unsigned level = w->chip->erase_types - 1U;
    while (w->chip->erase[level].size > w->job->scratch_size)
        level--;
    uint32_t end = w->start + (uint32_t)w->job->scratch_size;
    return end - end % w->chip->erase[level].size;
}

enum flashio_result flashio_write(const struct flashio_chip *chip,
                                  const struct flashio_write_job *job,
                                  struct flashio_write_report *report)
{
    struct flashio_write_report unused = {0};
    struct writer w = {.chip = chip, .job = job, .report = report ? report : &unused};
    memset(w.report, 0, sizeof unused);
    if (!chip->erase_types)
        return FLASHIO_E_UNSUPPORTED;
    uint32_t sector = chip->erase[0].size;
    if (!FLASHIO_HAS_MEMBER(struct flashio_write_job, job, context) || !job->scratch ||
        job->scratch_size < sector)
        return FLASHIO_E_ARGUMENT;
    TRY(flashio_check_range(chip, job->address, job->length));
    if (job->length == 0)
        return FLASHIO_OK;
    w.first = job->address - job->address % sector;
    w.last = (job->address + (uint32_t)job->length + sector - 1) / sector * sector;
    TRY(fio_await_writable(chip, &w.status));
    TRY(check_protection(&w));
    for (w.start = w.first; w.start < w.last; w.start = w.end) {
        w.end = window_end(&w);
        TRY(handle_window(&w));
    }
    return FLASHIO_OK;
}
