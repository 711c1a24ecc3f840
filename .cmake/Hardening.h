/* Read before each source file of an optimised build. Only here can the level that a distribution
 * chose be seen, whether it came from a flag, a wrapper or the compiler itself. */
#if defined(__OPTIMIZE__) && (!defined(_FORTIFY_SOURCE) || _FORTIFY_SOURCE < 2)
#undef _FORTIFY_SOURCE
#define _FORTIFY_SOURCE 2 /* NOLINT: the C library's own name */
#endif
