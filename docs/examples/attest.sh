#!/bin/sh
# The device's side of an attestation. It prints the verifier's answer. The exit code is 0 if that
# accepts, 1 if it refuses or cannot be reached, and rpmc's own if the chip does not answer.
#
#     attest.sh URL SERIAL [OPTIONS OF rpmc]...
#
# For a private certificate authority, set CURL_CA_BUNDLE. Without curl it uses BusyBox's wget,
# which serves only for http:// and shows only the status of a refusal.
set -eu
if [ $# -lt 2 ]; then
    echo "usage: $0 URL SERIAL [OPTIONS OF rpmc]..." >&2
    exit 2
fi
url=${1%/}
serial=$(printf '%s' "$2" | sed 's/[\\"]/\\&/g') # as the inside of a JSON string
shift 2

post() {
    if command -v curl >/dev/null; then
        curl --silent --show-error --fail-with-body --max-time 30 \
            --header 'Content-Type: application/json' --data-binary @- --url "$url$1"
    elif [ "${url%%://*}" = http ]; then
        wget -q -O - --header 'Content-Type: application/json' --post-data "$(cat)" "$url$1"
    else
        echo "$0: BusyBox's wget checks no certificates; install curl to reach $url" >&2
        return 1
    fi
}

challenge=$(printf '{"serial": "%s"}' "$serial" | post /v1/challenges) || {
    printf '%s\n' "$challenge"
    exit 1
}
evidence=$(printf '%s' "$challenge" | rpmc attest - -o - "$@")
printf '%s' "$evidence" | post /v1/evidence || exit 1
