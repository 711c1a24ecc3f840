#!/usr/bin/env bash
# run.sh SECONDS [TARGET]...: fuzzes each target, or those named, for that long. The corpus grows
# in build/fuzz/corpus/, and an input that fails is kept beside it.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
build=build/fuzz
seconds=$1
targets=("${@:2}")

cmake -S . -B $build -G Ninja -DCMAKE_C_COMPILER=clang -DCMAKE_BUILD_TYPE=Debug \
    -DCMAKE_C_FLAGS='-O1 -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all' \
    -DRPMC_BUILD_SHARED=OFF -DRPMC_BUILD_TESTS=ON >/dev/null
cmake --build $build --target fuzzers -- --quiet
/usr/bin/python3 tests/fuzz/seeds.py $build/corpus
((${#targets[@]})) || mapfile -t targets < <(basename -a -s .c tests/fuzz/fuzz_*.c | cut -d_ -f2-)

# fuzz SECONDS TARGET
fuzz() {
    if "tests/bin/fuzz_$2" "corpus/$2" -max_total_time="$1" -max_len=4096 -timeout=25 \
        -artifact_prefix="corpus/$2-" >"$2.log" 2>&1; then
        awk -v name="$2" '/DONE/ { printf "%-15s %10d inputs, %4d edges\n", name, substr($1, 2), $4 }' "$2.log"
    else
        tail -n 60 "$2.log"
        return 1
    fi
}
export -f fuzz

cd $build
printf '%s\n' "${targets[@]}" | xargs -n 1 -P "$(nproc)" bash -c 'fuzz "$@"' fuzz "$seconds"
