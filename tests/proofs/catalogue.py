"""Every proof: its harness, the code that it covers, and the faults that it must catch."""

from prover import Cbmc, Eva, Fault, Proof


def rpmc(*names: str) -> list[str]:
    return [f"librpmc/src/{name}.c" for name in names]


def flashio(*names: str) -> list[str]:
    return [f"flashio/src/{name}.c" for name in names]


def fault(file: list[str], old: str, new: str, alarm: str) -> list[Fault]:
    return [Fault(file[0], old, new, alarm)]


FRAMES = rpmc("frame", "secret")
COUNTERS = [*rpmc("counter", "command"), *FRAMES, *flashio("bus")]
IMAGES = rpmc("image_layout", "image_tlv", "image_keys", "image_verify", "trust", "secret")
SESSION = ["chip", "crypto", "session"]
IMAGE = ["crypto", "image", "digester"]
STATE = rpmc("state", "state_record", "secret")
STATE_MODELS = ["crypto", "state"]
STATE_OPTIONS = ["--unwind", "20"]
WATCHED = [*rpmc("counter", "command"), *FRAMES]
ROLLBACK = [*rpmc("rollback"), *WATCHED]
ROLLBACK_MODELS = ["watched_bus", "floor"]
ROLLBACK_OPTIONS = ["--unwind", "5"]



def apart(paths: int, functions: str) -> list[str]:
    """Has Eva keep so many paths apart in these functions, such as a call's success and its failure.

    Elsewhere it merges them, which is quicker. That can add false alarms, but never hide a true one.
    """
    return ["-eva-split-return", "0", "-eva-slevel-function", ",".join(f"{name}:{paths}" for name in functions.split())]


BY_RESULT = ["-eva-split-return", "0", "-eva-slevel", "6"]
READ_OPTIONS = ["-eva-auto-loop-unroll", "4"] + apart(12, """any_session prepare rpmc_session_open rpmc_session_open_root try_read send_increments
    rpmc_frame_update_hmac_key rpmc_frame_request rpmc_frame_increment build build_with_number rpmci_hmac hmac give
    random_bytes rpmc_receive rpmc_from_flashio flashio_transfer transfer rpmci_reply_signature""")
# With this, Eva takes unset locals to hold anything, and so does not report a read of one.
ANY_LOCALS = ["-eva-initialized-locals"]
RAISE_OPTIONS = [*ANY_LOCALS, *apart(12, "any_session prepare rpmc_session_open rpmc_session_open_root")]
IMAGE_OPTIONS = [*ANY_LOCALS, "-eva-use-spec", "rpmci_digest,rpmci_pass", "-eva-split-return-function", "check_hash:0",
                 "-eva-slevel-function", "get_le:8,check_hash:40,rpmci_verify:4"]
# Frama-C remarks on a conversion from `const void *` in source.c, which C allows.
VOID_POINTERS = ["-kernel-warn-key", "typing:implicit-conv-void-ptr=inactive"]

PROOFS: list[Proof] = [
    Eva("frame_build", FRAMES, ["crypto"],
        fault(rpmc("frame"), "TRUNCATED_SIGNATURE 28U", "TRUNCATED_SIGNATURE 33U", "frame.c"), BY_RESULT),
    Cbmc("frame_check", FRAMES, ["crypto"],
         fault(rpmc("frame"), "[1] > RPMC_REQUEST_COUNTER", "[1] > RPMC_REQUEST_COUNTER + 1", "payload_sizes"),
         ["--unwind", "70"]),
    Eva("reply_check", FRAMES, ["crypto"],
        fault(rpmc("frame"), "reply + REPLY_SIGNATURE,", "reply + REPLY_SIGNATURE + 1,", "out of bounds"), BY_RESULT),
    Eva("counter_read", COUNTERS, SESSION,
        fault(rpmc("counter"), "*stray = result == RPMC_E_FORGED_REPLY &&", "*stray =", "uninitialized"), READ_OPTIONS),
    Eva("counter_increment", COUNTERS, SESSION,
        fault(rpmc("counter"), "current + 1,", "(uint32_t)((int32_t)current + 1),", "signed overflow"),
        RAISE_OPTIONS),
    Eva("counter_advance", COUNTERS, SESSION,
        fault(rpmc("counter"), "target - current > max_step", "(target - current) / max_step", "division by zero"),
        RAISE_OPTIONS),
    Cbmc("relay_step", flashio("relay", "relay_filter", "command", "bus"), [],
         fault(flashio("relay_filter"), " || received > query->most_received", "", "MOST_RECEIVED"),
         ["--unwind", "68"], ["flashio_poll"]),
    Eva("sfdp_parse", flashio("sfdp"), [], fault(flashio("sfdp"), "value < 35", "value < 36", "shift"),
        apart(4, "read_any read_directory")),
    Cbmc("sfdp_dump", flashio("sfdp"), [], fault(flashio("sfdp"), "address > dump->size || ", "", "r_ok"),
         ["--unwind", "2"], ["fio_sfdp_parse"]),
    Cbmc("sfdp_pieces", flashio("command"), [],
         fault(flashio("command"), "op->length = fio_min(left, most);", "op->length = most;", "w_ok"),
         ["--unwind", "5"]),
    Cbmc("image_digest", rpmc("image_tlv"), ["crypto"],
         fault(rpmc("image_tlv"), "size > digester->buffer_size - digester->kept", "size > digester->buffer_size",
               "w_ok")),
    Cbmc("image_pass", rpmc("image_tlv"), ["crypto"],
         fault(rpmc("image_tlv"), "piece = digester->buffer_size - digester->kept", "piece = digester->buffer_size",
               "w_ok"), ["--unwind", "4"]),
    Eva("image_inspect", IMAGES, IMAGE,
        fault(rpmc("image_layout"), "tlv->type >= TLV_SHA256 && tlv->type <= TLV_SHA512",
              "tlv->type >= TLV_SHA256 && tlv->type <= TLV_SHA512 + 1", "out of bounds"), IMAGE_OPTIONS),
    Eva("image_dependencies", IMAGES, IMAGE,
        fault(rpmc("image_layout"), "DEPENDENCY_SIZE 12U", "DEPENDENCY_SIZE 11U", "out of bounds"), IMAGE_OPTIONS),
    Eva("image_verify", IMAGES, IMAGE,
        fault(rpmc("image_verify"), "tlv->length > sizeof value || ", "", "function fill"), IMAGE_OPTIONS),
    Eva("manifest_verify", [*IMAGES, *rpmc("manifest_verify", "source")], IMAGE,
        fault(rpmc("manifest_verify"), "(signed_bytes, sizeof signed_bytes)", "(signed_bytes, source->size)",
              "source.c"), [*IMAGE_OPTIONS, *VOID_POINTERS]),
    Eva("manifest_match", [*IMAGES, *rpmc("manifest_match")], IMAGE,
        fault(rpmc("manifest_match"), "i = first; i < count", "i = first; i <= count", "out of bounds"), IMAGE_OPTIONS),
    Cbmc("state_create", STATE, STATE_MODELS,
         fault(rpmc("state"), "size + RPMC_STATE_OVERHEAD <= config->buffer_size", "size <= config->buffer_size",
               "w_ok"), STATE_OPTIONS, ["rpmc_wipe"]),
    Cbmc("state_open", STATE, STATE_MODELS,
         fault(rpmc("state_record"), " || record_size - RPMC_STATE_OVERHEAD > capacity", "", "w_ok"),
         STATE_OPTIONS, ["rpmc_wipe"]),
    Cbmc("state_store", STATE, STATE_MODELS,
         fault(rpmc("state"), "TRY(check_size(state->config, size));", "", "w_ok"), STATE_OPTIONS, ["rpmc_wipe"]),
    Cbmc("state_in_flash", rpmc("state_flash", "state_record"), [],
         fault(rpmc("state_flash"), "*size > capacity || ", "", "w_ok"), ["--unwind", "10"]),
    Cbmc("signed_read", WATCHED, ["watched_bus"],
         fault(rpmc("frame"), "tag, RPMC_TAG_SIZE))", "tag, RPMC_TAG_SIZE - 1))", "last_tag"), ["--unwind", "50"]),
    Cbmc("rollback_check", ROLLBACK, ROLLBACK_MODELS,
         fault(rpmc("rollback"), "if (image->security_counter < floor)", "if (image->security_counter + 1 < floor)",
               "image.security_counter >= seen.highest"), ROLLBACK_OPTIONS, ["rpmc_counter_read"]),
    Cbmc("rollback_plan", ROLLBACK, ROLLBACK_MODELS,
         fault(rpmc("rollback"), "TRY(rpmc_rollback_check(session, image, max_step, floor));",
               "TRY(rpmc_counter_read(session, floor));", "image.security_counter >= seen.highest"),
         ROLLBACK_OPTIONS, ["rpmc_counter_read"]),
    Cbmc("rollback_commit", ROLLBACK, ROLLBACK_MODELS,
         [*fault(rpmc("rollback"), "*floor == image->security_counter ?", "*floor >= image->security_counter ?",
                 "image.security_counter == seen.highest"),
          *fault(rpmc("counter"), "from; value < target", "from; value <= target", "< seen.target")],
         ROLLBACK_OPTIONS, ["rpmc_counter_read"]),
]
