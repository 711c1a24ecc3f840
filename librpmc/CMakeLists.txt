file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} src/*.c)
set(libraries "")

if(RPMC_WITH_OPENSSL)
  list(APPEND sources crypto/openssl.c crypto/openssl_keys.c)
  list(APPEND libraries OpenSSL::Crypto)
endif()
if(RPMC_WITH_SODIUM)
  list(APPEND sources crypto/sodium.c)
  list(APPEND libraries PkgConfig::RpmcSodium)
endif()

rpmc_library(rpmc USES flashio SOURCES ${sources} LIBRARIES ${libraries})
