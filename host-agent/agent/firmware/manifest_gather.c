#include "manifest_gather.h"

#include "manifest_file.h"
#include "manifest_list.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

/* The paths of a directory's entries. */
struct entries {
    size_t count;
    char *paths[MAX_MANIFESTS];
};

static struct result read_manifest(const char *path, struct manifest_bytes *manifest)
{
    struct stat status;
    struct rpmc_manifest claims;
    struct blob content = {0};
    if (!is_standard_stream(path) && stat(path, &status) == 0 &&
        status.st_size > (off_t)SMALL_FILE_LIMIT)
        return fail(RPMC_E_BAD_IMAGE,
                    "%s is too large to be a manifest; make one with `rpmc image sign --manifest`",
                    path);
    struct result result = file_read(path, SMALL_FILE_LIMIT, &content);
    if (result.code == RPMC_OK) {
        result = manifest_decode(content.bytes, content.size, manifest, &claims);
        if (result.code != RPMC_OK)
            result = fail(result.code, "%s: %s", input_name(path), result.message.text);
    }
    blob_free(&content);
    return result;
}

/* Opening a pipe would wait, and opening a device can set it going. */
static struct result read_entry(const char *path, struct manifest_bytes *manifest)
{
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
        return fail(RPMC_E_BAD_IMAGE, "%s is not a regular file; remove it", path);
    return read_manifest(path, manifest);
}

static struct result out_of_room(void)
{
    return fail(RPMC_E_IO, "cannot hold the manifests: %s; check the limits on memory and files",
                strerror(errno));
}

static struct result add(struct gathered *gathered, const char *path,
                         const struct manifest_bytes *manifest)
{
    const struct manifest_text text = manifest_text_of(manifest);
    json_t *name = json_string(path); /* NULL unless the path is UTF-8 */
    json_array_append_new(gathered->paths, name ? name : json_null());
    return write_all(gathered->fd, text.line, strlen(text.line)) ? SUCCESS : out_of_room();
}

static struct result add_or_skip(struct gathered *gathered, const char *path)
{
    struct manifest_bytes manifest;
    struct result result = read_entry(path, &manifest);
    if (result.code == RPMC_OK)
        return add(gathered, path, &manifest);
    if (gathered->skipped_count++ == 0)
        gathered->first_skipped = result.message;
    return SUCCESS;
}

static struct result unreadable_directory(const char *path)
{
    return fail(RPMC_E_IO, "cannot read the directory %s: %s; check its permissions", path,
                strerror(errno));
}

static struct result list_entries(DIR *directory, const char *path, struct entries *entries)
{
    const char *separator = path[strlen(path) - 1] == '/' ? "" : "/";
    for (;;) {
        errno = 0;
        const struct dirent *entry = readdir(directory);
        if (!entry)
            return errno ? unreadable_directory(path) : SUCCESS;
        if (strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0)
            continue;
        if (entries->count == MAX_MANIFESTS)
            return fail(RPMC_E_ARGUMENT,
                        "%s has more than %u entries; remove the manifests that no slot needs",
                        path, MAX_MANIFESTS);
        entries->paths[entries->count++] = format_text("%s%s%s", path, separator, entry->d_name);
    }
}

static int compare_paths(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

/* The entries are sorted, so that the same directory gives the same answer on any file system. */
static struct result add_directory(struct gathered *gathered, const char *path)
{
    struct entries entries = {0};
    DIR *directory = opendir(path);
    if (!directory)
        return unreadable_directory(path);
    struct result result = list_entries(directory, path, &entries);
    closedir(directory);
    qsort((void *)entries.paths, entries.count, sizeof entries.paths[0], compare_paths);
    for (size_t i = 0; i < entries.count; i++) {
        THEN(result, add_or_skip(gathered, entries.paths[i]));
        free(entries.paths[i]);
    }
    return result;
}

struct result manifests_gather(struct gathered *gathered, const char *path)
{
    struct stat status;
    struct manifest_bytes manifest;
    gathered->paths = json_array();
    gathered->fd = memfd_create("rpmc-manifests", MFD_CLOEXEC);
    if (gathered->fd < 0)
        return out_of_room();
    gathered->is_directory =
        !is_standard_stream(path) && stat(path, &status) == 0 && S_ISDIR(status.st_mode);
    if (gathered->is_directory)
        return add_directory(gathered, path);
    TRY(read_manifest(path, &manifest));
    return add(gathered, path, &manifest);
}

void gathered_warn(const struct gathered *gathered, json_t *report)
{
    if (gathered->skipped_count)
        put_warning(report, "skipped %zu of the files given as manifests, the first because %s",
                    gathered->skipped_count, gathered->first_skipped.text);
}

void gathered_close(struct gathered *gathered)
{
    if (gathered->fd >= 0)
        close(gathered->fd);
    json_decref(gathered->paths);
}
