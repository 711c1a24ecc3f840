/* A chip's memory: anonymous, or a shared mapping of its file, which outlives a killed process. */
#include "../bus/posix.h"
#include "../src/try.h"
#include "chip.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

static bool work_is_sound(const struct work *work, const struct model *model, size_t otp_size)
{
    size_t limit = work->in_otp ? otp_size : model->size;
    if (work->kind == WORK_NONE || work->kind == WORK_STATUS)
        return true;
    return (work->kind == WORK_ERASE || (work->kind == WORK_PROGRAM && work->size <= PAGE)) &&
           work->address <= limit && work->size <= limit - work->address;
}

static enum flashio_result file_error(const char *path, struct flashio_message *message)
{
    return fio_fail(message, FLASHIO_E_ARGUMENT,
                    "cannot use %s for a simulated chip: %s; name a file that can be written", path,
                    strerror(errno));
}

/* A file that ends after its head is new, or its maker was killed just there. */
static bool is_only_head(off_t size)
{
    return size == (off_t)sizeof(struct state) || size == (off_t)offsetof(struct state, foreign);
}

/* Sets `model` from a file's head, and returns whether the file fits it. */
static bool find_model(struct state *head, off_t size, struct model *model)
{
    head->part[sizeof head->part - 1] = '\0';
    const struct model *found = fsim_model_find(head->part);
    if (!found)
        return false;
    *model = *found;
    fsim_dress_model(model, head);
    return fsim_size_is_sound(model->size) &&
           (is_only_head(size) || size == (off_t)ARRAY_OFFSET + model->size) &&
           work_is_sound(&head->running, model, sizeof head->otp) &&
           work_is_sound(&head->suspended, model, sizeof head->otp);
}

static bool is_known_version(uint32_t version)
{
    return version == BUILT_IN_VERSION || version == FOREIGN_VERSION;
}

static enum flashio_result adopt(struct flashsim *sim, const char *path, off_t size,
                                 struct flashio_message *message)
{
    struct state head = {0};
    if (pread(sim->fd, &head, sizeof head, 0) < (ssize_t)offsetof(struct state, foreign) ||
        memcmp(head.magic, STATE_MAGIC, sizeof head.magic) != 0)
        return fio_fail(message, FLASHIO_E_ARGUMENT,
                        "%s is not a simulated chip, and was left alone; name a new file", path);
    if (is_known_version(__builtin_bswap32(head.version)))
        return fio_fail(message, FLASHIO_E_ARGUMENT,
                        "%s was made by a machine of the other byte order; serve it from there "
                        "with `rpmc sim serve`, or name a new file",
                        path);
    if (!is_known_version(head.version))
        return fio_fail(
            message, FLASHIO_E_ARGUMENT,
            "%s has format version %u, and this release reads up to %u; use a newer one", path,
            (unsigned)head.version, FOREIGN_VERSION);
    if (!find_model(&head, size, &sim->model))
        return fio_fail(message, FLASHIO_E_ARGUMENT,
                        "the simulated chip in %s is damaged; restore it, or name a new file",
                        path);
    if (is_only_head(size) && ftruncate(sim->fd, (off_t)ARRAY_OFFSET + sim->model.size) != 0)
        return file_error(path, message);
    return FLASHIO_OK;
}

static enum flashio_result open_file(struct flashsim *sim, const char *path,
                                     const struct state *fresh, struct flashio_message *message)
{
    struct stat file;
    sim->fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOCTTY, 0600); /* it holds root keys */
    if (sim->fd < 0)
        return file_error(path, message);
    TRY(fio_lock(sim->fd, path, fio_now_ms() + OPEN_LIMIT_MS, message));
    if (fstat(sim->fd, &file) != 0)
        return file_error(path, message);
    if (file.st_size == 0 && S_ISREG(file.st_mode)) {
        if (fchmod(sim->fd, 0600) != 0 ||
            pwrite(sim->fd, fresh, sizeof *fresh, 0) != (ssize_t)sizeof *fresh)
            return file_error(path, message);
        file.st_size = sizeof *fresh;
    }
    return adopt(sim, path, file.st_size, message);
}

enum flashio_result fsim_store_open(struct flashsim *sim, const char *path,
                                    const struct state *fresh, struct flashio_message *message)
{
    if (path)
        TRY(open_file(sim, path, fresh, message));
    void *memory = mmap(NULL, (size_t)ARRAY_OFFSET + sim->model.size, PROT_READ | PROT_WRITE,
                        path ? MAP_SHARED : MAP_PRIVATE | MAP_ANONYMOUS, sim->fd, 0);
    if (memory == MAP_FAILED)
        return file_error(path ? path : "memory", message);
    madvise(memory, ARRAY_OFFSET,
            MADV_RANDOM); /* or reading the state reads ahead into the array */
    sim->state = memory;
    sim->array = (uint8_t *)memory + ARRAY_OFFSET;
    if (!path)
        *sim->state = *fresh;
    return FLASHIO_OK;
}

void fsim_store_close(struct flashsim *sim)
{
    if (sim->state)
        munmap(sim->state, (size_t)ARRAY_OFFSET + sim->model.size);
    if (sim->fd >= 0)
        close(sim->fd);
}
