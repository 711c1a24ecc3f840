#!/bin/sh
# Attests this device to the verifier of rpmc.conf, and leaves the token for other programs.
# See rpmc-attest(1). It needs only a POSIX shell, such as BusyBox's, and curl or wget.
set -eu

rpmc=/usr/bin/rpmc

REFUSED=1 USAGE=2 UNAVAILABLE=3 # exit codes, as rpmc's
REQUEST_SECONDS=30
MAX_ANSWER=16384 # bytes
TRIES=5
FIRST_PAUSE=4    # between tries; it doubles
FIRST_RETRY=300  # after a run that failed; it doubles, up to the interval
LONGEST_RUN=600  # of all tries together

usage() {
    cat <<'END'
usage: rpmc-attest [--if-due] [--config FILE]
Attest this device to the verifier of rpmc.conf's [attest], and keep the token.
  --if-due       only after a boot, a commit or the interval, and after a random delay
  --config FILE  the configuration, instead of rpmc's default
END
}

complain() {
    printf 'rpmc-attest: %s\n' "$1" >&2
}

give_up() {
    complain "$2"
    exit "$1"
}

read_options() {
    if_due='' config=''
    while [ $# -gt 0 ]; do
        case $1 in
        --if-due) if_due=yes ;;
        --config=?*) config=${1#*=} ;;
        --config)
            [ -n "${2:-}" ] || give_up $USAGE "--config needs a file"
            config=$2
            shift
            ;;
        -h | --help) usage && exit ;;
        *) give_up $USAGE "unknown option '$1'; see --help" ;;
        esac
        shift
    done
}

run_rpmc() {
    "$rpmc" "$@" ${config:+--config "$config"}
}

read_settings() {
    settings=$(run_rpmc attest-settings)
    while IFS= read -r line; do
        case $line in
        verifier=*) verifier=${line#*=} ;;
        serial=*) serial=${line#*=} ;;
        ca=*) ca=${line#*=} ;;
        directory=*) directory=${line#*=} ;;
        interval=*) interval=${line#*=} ;;
        spread=*) spread=${line#*=} ;;
        esac
    done <<END
$settings
END
}

# BusyBox's wget cannot be given a certificate authority, and may check no certificate at all.
choose_client() {
    if command -v curl >/dev/null; then
        client=curl
    elif ! command -v wget >/dev/null; then
        give_up $USAGE "there is neither curl nor wget; install one"
    elif wget --help 2>&1 | grep -q -e --ca-certificate; then
        client=gnu_wget
    elif [ -z "$ca" ]; then
        client=small_wget
    else
        give_up $USAGE "this wget cannot check the verifier against 'ca'; install curl, or GNU's wget"
    fi
}

with_curl() {
    printf '%s' "$2" | curl --disable --silent --show-error --globoff --max-time $REQUEST_SECONDS \
        ${ca:+--cacert "$ca"} --header 'Content-Type: application/json' --data-binary @- \
        --output "$work/answer" --write-out '%{http_code}' --url "$1" 2>"$work/log"
}

with_wget() {
    url=$1 body=$2 code=0
    shift 2
    "$@" -S -O "$work/answer" --header 'Content-Type: application/json' --post-data "$body" \
        "$url" 2>"$work/log" || code=$?
    sed -n 's|^ *HTTP/[0-9.]* \([0-9]*\).*|\1|p' "$work/log" | tail -n 1
    return $code
}

# request URL BODY: leaves the answer in $work/answer and the client's complaints in $work/log, and
# prints the HTTP status if there was one.
request() (
    # The files are in memory, and no option limits their size in every client.
    trap '' XFSZ
    ulimit -f $((MAX_ANSWER / 512 + 1))
    # wget's own time-out starts anew with each byte, and many builds of BusyBox's have none.
    has_timeout=$(command -v timeout) || :
    if [ "$client" = curl ]; then
        with_curl "$@"
    elif [ "$client" = gnu_wget ]; then
        with_wget "$@" ${has_timeout:+timeout $REQUEST_SECONDS} wget --no-verbose --tries=1 \
            --timeout=$REQUEST_SECONDS --max-redirect=0 --content-on-error \
            ${ca:+--ca-certificate "$ca"}
    elif [ -n "$has_timeout" ]; then
        with_wget "$@" timeout $REQUEST_SECONDS wget -q
    else
        with_wget "$@" wget -q -T $REQUEST_SECONDS
    fi
)

# Copies one line without its control characters, so that a server cannot steer a terminal or a log.
plain_line() {
    LC_ALL=C sed -e 's/[[:cntrl:]]/?/g' -e q
}

# post ROUTE BODY: sets `answer`. After a failure it sets `may_retry` if waiting could help.
post() {
    : >"$work/answer"
    is_whole=yes
    status=$(request "$verifier$1" "$2") || is_whole=''
    if [ "$status" = 200 ] && tail -c +$((MAX_ANSWER + 1)) "$work/answer" | grep -q ""; then
        complain "the answer of $verifier is too large; check 'verifier' in the configuration"
        return $USAGE
    fi
    answer=$(plain_line <"$work/answer")
    case $status in
    200) [ -z "$is_whole" ] || return 0 ;;
    403)
        complain "the verifier refuses this device: ${answer:-its log says why}"
        return $REFUSED
        ;;
    '' | 000 | 408 | 409 | 429 | 5??) ;; # 409: the challenge ran out, so a new one may do
    *)
        complain "$verifier$1 answers with status $status; check 'verifier' in the configuration"
        return $USAGE
        ;;
    esac
    case $status in
    '' | 000 | 200) complain "no answer from $verifier: $(tail -n 2 "$work/log" | sed '$!N;s/\n/ /' | plain_line)" ;;
    *) complain "the verifier answers with status $status" ;;
    esac
    may_retry=yes
    return $UNAVAILABLE
}

# publish NAME TEXT: a reader sees the old file or the new one, and never a part.
publish() {
    printf '%s\n' "$2" >"$work/$1" && chmod 644 "$work/$1" && mv -f "$work/$1" "$directory/$1"
}

keep_answer() {
    case $answer in
    '{"ok": true'*'}') ;;
    *)
        complain "what answers at $verifier is not a verifier; check 'verifier' in the configuration"
        return $USAGE
        ;;
    esac
    token=$(printf '%s\n' "$answer" | sed -n 's/.*"token": "\([A-Za-z0-9._-]*\)".*/\1/p')
    [ -z "$token" ] || publish token "$token" || return $USAGE
    publish verdict.json "$answer" || return $USAGE
}

try_once() {
    may_retry=''
    post /v1/challenges "{\"serial\": \"$(printf '%s' "$serial" | sed 's/[\\"]/\\&/g')\"}" || return
    evidence=$(printf '%s' "$answer" | run_rpmc attest - -o -) || return
    post /v1/evidence "$evidence" || return
    keep_answer
}

# Prints a number from 0 to $1. Devices that boot alike share their clock and process IDs, so it
# comes from the kernel.
random_up_to() {
    read -r uuid </proc/sys/kernel/random/uuid
    digits=${uuid%%-*}
    echo $((0x${digits#?} % ($1 + 1)))
}

# Sets `outcome` to the exit code.
attest() {
    pause=$FIRST_PAUSE tries=1
    while :; do
        outcome=0
        try_once || outcome=$?
        if [ -z "$may_retry" ] || [ $tries -eq $TRIES ]; then
            return 0
        fi
        seconds=$((pause / 2 + $(random_up_to $((pause / 2)))))
        complain "trying again in $seconds s"
        sleep $seconds
        pause=$((pause * 2)) tries=$((tries + 1))
    done
}

# The schedule goes by the time since the boot, because a device's clock may be unset, or jump.
uptime_seconds() {
    read -r uptime _ </proc/uptime
    echo "${uptime%.*}"
}

# The file holds its version, the boot's ID, the uptime at which the next run is due, and the last
# delay after a failure. Without a sound one from this boot, a run is due at once.
read_schedule() {
    read -r boot </proc/sys/kernel/random/boot_id
    due_at=0 delay=0
    [ -f "$directory/schedule" ] && read -r version its_boot its_due its_delay <"$directory/schedule" &&
        [ "$version $its_boot" = "1 $boot" ] || return 0
    case $its_due:$its_delay in
    :* | *: | *[!0-9:]*) ;;
    *) due_at=$its_due delay=$its_delay ;;
    esac
}

schedule_in() {
    publish schedule "1 $boot $(($(uptime_seconds) + $1)) $delay"
}

schedule_next() {
    if [ "$outcome" -eq 0 ] || [ "$outcome" -eq $REFUSED ]; then
        delay=0
        schedule_in "$interval"
        return
    fi
    delay=$((delay > 0 ? delay * 2 : FIRST_RETRY))
    delay=$((delay < interval ? delay : interval))
    schedule_in $delay
}

# rpmc makes this file at each commit.
has_new_commit() {
    [ -e "$directory/committed" ]
}

# The mark of a commit goes before the chip is asked, so that a later commit leaves a new one. The
# schedule keeps cron from starting a second run meanwhile.
attest_after() {
    schedule_in $(($1 + LONGEST_RUN))
    rm -f "$directory/committed"
    [ "$1" -eq 0 ] || sleep "$1"
    attest
    schedule_next
}

make_work_directory() {
    work=$(umask 022 && mkdir -p "$directory" && mktemp -d "$directory/.work.XXXXXX") ||
        give_up $USAGE "cannot write in $directory; run as root, or set 'directory' in [attest]"
    trap 'rm -rf "$work"' EXIT
    trap 'exit 143' HUP INT TERM
}

read_options "$@"
read_settings
if [ -z "$verifier" ]; then # an image may start the timer on devices that report to nobody
    complain "there is nobody to attest to; set 'verifier' in [attest] of rpmc.conf"
    [ -n "$if_due" ] || exit $USAGE
    exit 0
fi
read_schedule
if [ -n "$if_due" ] && ! has_new_commit && [ "$(uptime_seconds)" -lt "$due_at" ]; then
    exit 0
fi
choose_client
make_work_directory
if [ -z "$if_due" ]; then
    attest_after 0
    [ "$outcome" -ne 0 ] || printf '%s\n' "$answer"
else
    attest_after "$(random_up_to "$spread")"
    while has_new_commit; do
        attest_after 0
    done
fi
exit "$outcome"
