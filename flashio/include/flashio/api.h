/**
 * @file
 * Linkage shared by the public headers of flashio and librpmc.
 */
#ifndef FLASHIO_API_H
#define FLASHIO_API_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __UBOOT__
#include <linux/kernel.h> /* U-Boot's <stdint.h> is all but empty */
#endif

/** @cond INTERNAL */
/* The libraries are compiled with hidden visibility, so only what stands between
 * FLASHIO_BEGIN_DECLS and FLASHIO_END_DECLS is exported. */
#if defined(__GNUC__) && !defined(__UBOOT__)
#define FLASHIO_EXPORT_ON _Pragma("GCC visibility push(default)")
#define FLASHIO_EXPORT_OFF _Pragma("GCC visibility pop")
#else
#define FLASHIO_EXPORT_ON
#define FLASHIO_EXPORT_OFF
#endif

/* clang-format off */
#ifdef __cplusplus
#define FLASHIO_BEGIN_DECLS extern "C" { FLASHIO_EXPORT_ON
#define FLASHIO_END_DECLS FLASHIO_EXPORT_OFF }
#else
#define FLASHIO_BEGIN_DECLS FLASHIO_EXPORT_ON
#define FLASHIO_END_DECLS FLASHIO_EXPORT_OFF
#endif
/* clang-format on */
/** @endcond */

/**
 * Whether a caller's struct is new enough to have `member`.
 *
 * A struct that callers fill starts with `struct_size`. Zero the struct and set that to its
 * `sizeof`: later releases append members, and read them only where this test passes. A struct
 * that callers allocate and the library fills ends in `reserved` instead, and never changes size.
 * A struct that is marked "Never grows" has neither: its members are the same in every release.
 *
 * @param type The struct's type.
 * @param pointer Points to the caller's struct.
 * @param member The name of the member.
 */
#define FLASHIO_HAS_MEMBER(type, pointer, member)                                                  \
    ((pointer)->struct_size >= offsetof(type, member) + sizeof(((type *)0)->member))

#endif
