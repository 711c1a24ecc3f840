#!/usr/bin/env bash
# Line coverage of each freestanding core by the unit tests alone, with no third-party data.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
build=build/coverage

cmake -S . -B $build -G Ninja -DCMAKE_BUILD_TYPE=Debug -DCMAKE_C_FLAGS=--coverage \
    -DRPMC_BUILD_SHARED=OFF -DRPMC_BUILD_FLEET=OFF -DRPMC_BUILD_TESTS=ON >/dev/null
cmake --build $build -- --quiet
find $build -name '*.gcda' -delete
ctest --test-dir $build --parallel "$(nproc)" -L unit --output-on-failure --no-tests=error
for core in flashio librpmc; do
    echo -n "$core/src "
    gcovr --root . --filter $core/src/ --fail-under-line 95 --print-summary \
        --output $build/$core.txt $build/$core | grep ^lines
done
