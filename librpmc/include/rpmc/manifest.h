/**
 * @file
 * Manifests: a verdict on firmware before its bytes have arrived.
 *
 * A manifest is a small signed image whose payload states the size and the SHA-256 of some
 * firmware. Before the download, give it to rpmc_manifest_verify and rpmc_rollback_check. To
 * commit, find it again with rpmc_manifest_match, which hashes the slot. docs/formats.md has the
 * format.
 */
#ifndef RPMC_MANIFEST_H
#define RPMC_MANIFEST_H

#include <rpmc/image.h>

FLASHIO_BEGIN_DECLS

/** The size of the largest manifest, which has room for eight RSA signatures. */
#define RPMC_MAX_MANIFEST 4096

/** What a manifest says. */
struct rpmc_manifest {
    struct rpmc_image_info info; /**< its counter, version, vendor and class, and any `problem` */
    uint64_t firmware_size;      /**< at least 1 */
    uint8_t firmware_digest[RPMC_SHA256]; /**< the SHA-256 of the firmware */
    uint32_t reserved[10];                /**< room for later releases */
};

/**
 * Hashes firmware, and writes its signed manifest.
 *
 * @param crypto The crypto back end.
 * @param signer The private key.
 * @param job Its `payload` is the firmware, which may exceed 4 GiB. Its `header_size` is not used.
 * @return RPMC_E_ARGUMENT if the firmware is empty, or if the job asks for `detached` or
 *         `reserved_header`. Otherwise as rpmc_image_sign().
 */
enum rpmc_result rpmc_manifest_sign(const struct rpmc_crypto *crypto,
                                    const struct rpmc_signer *signer,
                                    const struct rpmc_sign_job *job);

/**
 * Reads what a manifest claims. Nothing is verified.
 *
 * @param source The manifest. Other bytes may follow it only if `is_slot` is set.
 * @param[out] manifest Its claims.
 * @return RPMC_E_BAD_IMAGE if it is no manifest, is damaged, or has a newer format. Otherwise as
 *         rpmc_image_inspect().
 */
enum rpmc_result rpmc_manifest_inspect(const struct rpmc_source *source,
                                       struct rpmc_manifest *manifest);

/**
 * Succeeds if the manifest in `source` satisfies `trust`, just as an image must, and fills
 * `manifest` from the bytes that were signed. It reads no firmware.
 *
 * rpmc_rollback_check then takes `&manifest->info`. rpmc_rollback_plan and rpmc_rollback_commit do
 * not: a manifest alone is never committed, and is no fallback.
 *
 * @param crypto The crypto back end.
 * @param source The manifest.
 * @param trust The keys, vendor and class that are acceptable.
 * @param[out] manifest What it says.
 * @return As rpmc_manifest_inspect() and rpmc_image_verify().
 */
RPMC_MUST_USE
enum rpmc_result rpmc_manifest_verify(const struct rpmc_crypto *crypto,
                                      const struct rpmc_source *source,
                                      const struct rpmc_trust *trust,
                                      struct rpmc_manifest *manifest);

/**
 * Finds which of `count` manifests describes the firmware in `slot->data`, and sets `index` to it.
 * Those that rpmc_manifest_verify has not accepted are passed over. If several fit, it takes the
 * one with the highest security counter, and of those the one that covers the most bytes.
 *
 * The firmware is plain bytes from the start of the source, which must be exactly as long unless it
 * `is_slot`. It is hashed through `slot->buffer`, at most once for each distinct size.
 * `slot->signature` must be NULL.
 *
 * On success `info` describes the firmware as if it had a detached signature, and serves for all of
 * rpmc/rollback.h, also as a fallback. Its `payload_size` stops at 4 GiB - 1, so take the size from
 * `manifests[*index]`. `info` must not lie within `manifests`.
 *
 * @param crypto The crypto back end.
 * @param manifests The manifests that the device has kept.
 * @param count How many there are.
 * @param slot The firmware, and the memory to read it with.
 * @param[out] index The position of the manifest that fits.
 * @param[out] info The firmware's description, for rpmc/rollback.h.
 * @return RPMC_OK, or RPMC_E_BAD_SIGNATURE if none fits. RPMC_E_ARGUMENT if a struct is incomplete.
 *         Otherwise the failure to read or to hash.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_manifest_match(const struct rpmc_crypto *crypto,
                                     const struct rpmc_manifest *manifests, size_t count,
                                     const struct rpmc_image *slot, size_t *index,
                                     struct rpmc_image_info *info);

FLASHIO_END_DECLS

#endif
