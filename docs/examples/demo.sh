#!/bin/sh
# The three uses, with both programs and a simulated chip, in a directory that is thrown away.
# rpmc, rpmc-fleet and openssl must be on PATH. Any unexpected exit code ends the demo.
set -eu
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# step EXPECTED_EXIT COMMAND...: shows a command, runs it, and shows what it said.
step() {
    expected=$1
    shift
    echo "\$ $*"
    status=0
    "$@" >said 2>&1 || status=$?
    fold -s -w 96 said | sed 's/^/    /'
    if [ "$status" != "$expected" ]; then
        echo "demo: expected exit code $expected, got $status" >&2
        exit 1
    fi
}

fleet() { rpmc-fleet --ledger units.db --master-key master.key "$@"; }
rpmc() { command rpmc --config rpmc.conf "$@"; }

cat >rpmc.conf <<'END'
[device]
programmer = sim:file=chip.sim
credential = A1.json

[component app]
counter = 0
trust = signing.pub.pem
END
rpmc key generate -o master.key >/dev/null
openssl genpkey -algorithm ed25519 -out signing.pem
openssl pkey -in signing.pem -pubout -out signing.pub.pem
for version in 1 2; do
    echo "firmware $version" >app.bin
    rpmc image sign app.bin --key signing.pem --version $version --security-counter $version \
        -o v$version.img >/dev/null
done

echo "== Factory: write root keys to a blank, simulated chip (fleet is rpmc-fleet with its key)"
step 0 fleet provision -p sim:file=chip.sim --serial A1 --credential-out A1.json --yes

echo "== Device: take two updates, then refuse a downgrade, and a replayed reply from the chip"
for version in 1 2; do
    step 0 rpmc check --component app v$version.img
    step 0 rpmc commit --component app v$version.img
done
step 1 rpmc check --component app v1.img
step 4 rpmc check --component app v1.img -p sim:file=chip.sim,fault=replay

echo "== Verifier: learn the floor from the chip's own signature, which the device cannot forge"
step 0 fleet challenge --serial A1 -o challenge.json
step 0 rpmc attest challenge.json -o evidence.json
sed 's/"value": 2/"value": 9/' evidence.json >overstated.json
step 1 fleet verify overstated.json
step 0 fleet verify evidence.json --min 0=2
