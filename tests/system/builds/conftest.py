from packaging_support import once  # noqa: F401 (a fixture)
