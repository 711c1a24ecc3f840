find_package(Threads REQUIRED)

add_library(flashio_rig STATIC rig.c)
target_link_libraries(flashio_rig PUBLIC flashio_static PkgConfig::Cmocka Threads::Threads)

foreach(name probe sfdp sfdp_dumps array write protect registers sim sim_file programmer spidev
             serprog serve addressing queue mtd relay)
  rpmc_test(flashio_${name} SOURCES test_${name}.c LIBRARIES flashio_rig)
endforeach()

target_sources(flashio_serprog PRIVATE mock_serprog.c)
target_link_libraries(flashio_serve PRIVATE util)
target_link_options(flashio_spidev PRIVATE LINKER:--wrap=fio_ioctl)
