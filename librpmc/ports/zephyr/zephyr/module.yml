name: rpmc
build:
  cmake: .
  kconfig: Kconfig
