set(sources src/attest.c src/command.c src/counter.c src/frame.c src/image_keys.c
            src/image_layout.c src/image_sign.c src/image_tlv.c src/image_verify.c src/provision.c
            src/result.c src/rollback.c src/root_key.c src/secret.c src/source.c)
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
