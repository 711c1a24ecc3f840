/* What ab.env asks of the board's header. From 2026.10 it is a Kconfig option, which config sets.
 */
#define AB_FLAGS "b_first:d,tries_a:d,tries_b:d,good_a:d,good_b:d"

#if !defined(CONFIG_ENV_FLAGS_LIST_STATIC) && !defined(OTHER_FLAGS)
#define CONFIG_ENV_FLAGS_LIST_STATIC AB_FLAGS /* 2023.01 */
#define CFG_ENV_FLAGS_LIST_STATIC AB_FLAGS    /* from 2023.04 */
#endif
