#include "image_format.h"

enum rpmc_result rpmc_manifest_sign(const struct rpmc_crypto *crypto,
                                    const struct rpmc_signer *signer,
                                    const struct rpmc_sign_job *job)
{
    if (!has_image_crypto(crypto) || !is_sign_job(job) || job->payload->size == 0 ||
        job->detached || reserves_header(job))
        return RPMC_E_ARGUMENT;
    uint8_t statement[STATEMENT_SIZE];
    uint64_t size = job->payload->size;
    const struct rpmc_image firmware = {sizeof firmware, job->payload, NULL, job->buffer,
                                        job->buffer_size};
    put_le(statement + STATEMENT_FORMAT, 4, MANIFEST_FORMAT);
    put_le(statement + STATEMENT_SIZE_LOW, 4, (uint32_t)size);
    put_le(statement + STATEMENT_SIZE_HIGH, 4, (uint32_t)(size >> 32));
    TRY(rpmci_hash_firmware(crypto, &firmware, size, statement + STATEMENT_DIGEST));

    const struct rpmc_source payload = rpmc_source_memory(statement, sizeof statement);
    const struct rpmc_sign_job own = {.struct_size = sizeof own,
                                      .payload = &payload,
                                      .version = job->version,
                                      .security_counter = job->security_counter,
                                      .header_size = HEADER_SIZE,
                                      .vendor_id = job->vendor_id,
                                      .class_id = job->class_id,
                                      .buffer = job->buffer,
                                      .buffer_size = job->buffer_size,
                                      .write = job->write,
                                      .context = job->context};
    return rpmci_sign(crypto, signer, &own, true);
}
