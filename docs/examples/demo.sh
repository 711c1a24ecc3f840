#!/bin/sh
# The three uses and a sealed state, with both programs and a simulated chip, in a directory that is thrown away.
# rpmc, rpmc-fleet and openssl must be on PATH. Any unexpected exit code ends the demo.
set -eu
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# step EXPECTED_EXIT COMMAND...: shows a command, runs it, and shows what it said, up to the advice.
step() {
    expected=$1
    shift
    echo "\$ $*"
    status=0
    "$@" >said 2>&1 || status=$?
    sed 's/; .*//' said | fold -s -w 106 | sed 's/^/    /'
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

[component pin]
counter = 1
store = pin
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

echo "== Device: take an update, then refuse a downgrade, and a replayed reply from the chip"
step 0 rpmc check --component app v2.img
step 0 rpmc commit --component app v2.img
step 1 rpmc check --component app v1.img
step 4 rpmc check --component app v1.img -p sim:file=chip.sim,fault=replay

echo "== State: a PIN has 3 tries. One is used up, and then a backup from before that is put back"
echo 3 | rpmc state create --component pin - --yes >/dev/null
cp -r pin backup
echo 2 >two-tries
step 0 rpmc state write --component pin two-tries
step 0 cp -rT backup pin
step 1 rpmc state read --component pin -o -

echo "== Verifier: learn the floor from the chip's own signature, which the device cannot forge"
step 0 fleet challenge --serial A1 -o challenge.json
step 0 rpmc attest challenge.json -o evidence.json
sed 's/"value": 2/"value": 9/' evidence.json >overstated.json
step 1 fleet verify overstated.json
step 0 fleet verify evidence.json --min 0=2
