# The provers read these files themselves. This target only lists them for the linters.
file(GLOB sources CONFIGURE_DEPENDS *.c model/*.c)
add_library(proof_harnesses OBJECT EXCLUDE_FROM_ALL ${sources})
target_include_directories(proof_harnesses PRIVATE ${PROJECT_SOURCE_DIR}/flashio/include
                           ${PROJECT_SOURCE_DIR}/librpmc/include ${PROJECT_SOURCE_DIR}/librpmc/src)
