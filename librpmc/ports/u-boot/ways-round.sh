#!/usr/bin/env bash
# Names each way to start code that does not pass the gate in bootm. U-Boot's build runs this.
# With CONFIG_RPMC_STRICT any such way is an error, and without it a warning.
# The files hold the options, and the variables that built-in-env.sh prints.
set -euo pipefail

if (($# < 2)); then
    echo "usage: ways-round.sh U_BOOT_SOURCE CONFIG_FILE..." >&2
    exit 2
fi
tree=$1
config=$(cat -- "${@:2}")
ways=()

is_on() {
    [[ $'\n'$config$'\n' == *$'\n'"CONFIG_$1=y"$'\n'* ]]
}

# Prints the options that are on and match the pattern.
matching() {
    sed -nE "s/^CONFIG_($1)=y\$/\\1/p" <<<"$config" | sort -u
}

value_of() {
    sed -n "s/^$1=//p" <<<"$config" | tail -n 1
}

# forbid PATTERN WHAT_IT_DOES
forbid() {
    local option
    for option in $(matching "$1"); do
        ways+=("CONFIG_$option $2; turn it off")
    done
}

check_commands() {
    forbid 'CMD_GO|CMD_ELF' 'jumps to code that nothing has checked'
    forbid 'CMD_BOOTEFI|CMD_EFIDEBUG' 'starts EFI programs'
    forbid 'CMD_ZBOOT|ZBOOT' 'starts an x86 kernel without bootm'
    forbid 'CMD_SOURCE' 'runs scripts, which have no index'
    forbid 'MP|CMD_MP|CMD_REMOTEPROC|IMX_BOOTAUX' 'starts code on another core'
    if grep -qs cpu_release_core "$tree/cmd/cpu.c"; then
        forbid 'CMD_CPU' 'starts code on another core'
    fi
    forbid 'CMD_USB_SDP|CMD_STM32PROG|FASTBOOT_OEM_RUN|FASTBOOT_UUU_SUPPORT' \
        'runs what another computer sends'
    forbid 'ANDROID_BOOT_IMAGE' 'lets an unsigned image change bootargs before the gate refuses it'
    forbid 'SPL_([A-Z_]+_)?OS_BOOT' 'lets SPL start the kernel (Falcon mode)'
}

# Standard boot needs no command. A method that is not known to end in bootm counts as a way round.
check_boot_methods() {
    local option
    for option in $(matching 'BOOTMETH_[A-Z0-9_]+'); do
        case ${option#BOOTMETH_} in
        GLOBAL | DISTRO | DISTRO_PXE | EXTLINUX* | VBE* | ANDROID | QFW | SANDBOX | RAUC_*) ;;
        EFI*) forbid "$option" 'lets standard boot start EFI programs' ;;
        SCRIPT | RAUC) forbid "$option" 'lets standard boot run scripts, which have no index' ;;
        *) forbid "$option" 'may let standard boot start code without bootm' ;;
        esac
    done
}

check_environment() {
    is_on ENV_WRITEABLE_LIST ||
        forbid 'ENV_IS_IN_[A-Z0-9_]+' 'lets stored variables replace the boot script and the keys'
}

# U-Boot shows its prompt when the script ends, and anyone can make the gate refuse.
require_reset() {
    local ending='(^|;)[[:space:]]*reset( -[a-z]+)?[;[:space:]]*$'
    [[ $(value_of "$1") =~ $ending ]] ||
        ways+=("$1 leads to the prompt after a refusal; end it with '; reset' in the built-in environment")
}

# At the prompt, any command that writes to memory can remove the gate.
check_prompt() {
    local delay
    is_on CMDLINE || return 0
    require_reset bootcmd
    ! is_on BOOTCOUNT_LIMIT || require_reset altbootcmd
    delay=$(value_of bootdelay)
    delay=${delay:-$(value_of CONFIG_BOOTDELAY)}
    if ! is_on AUTOBOOT_KEYED || is_on AUTOBOOT_KEYED_CTRLC; then
        ways+=("Ctrl-C leads to the prompt; turn CONFIG_AUTOBOOT_KEYED on and CONFIG_AUTOBOOT_KEYED_CTRLC off")
    fi
    if ! is_on AUTOBOOT_ENCRYPTION && [[ $delay != -2 ]] || [[ $delay == -1 ]]; then
        ways+=("CONFIG_BOOTDELAY or the variable bootdelay lets anyone reach the prompt; make it -2, or ask for a password with CONFIG_AUTOBOOT_ENCRYPTION")
    fi
    if ! is_on BOOTMENU_DISABLE_UBOOT_CONSOLE; then
        forbid 'AUTOBOOT_MENU_SHOW' 'shows a menu that leads to the prompt'
    fi
}

check_verification() {
    is_on RPMC_BOOTM || ways+=("CONFIG_RPMC_BOOTM is off, so bootm asks no chip; turn it on")
    if ! grep -q fit_config_check_sig "$tree/boot/image-fit-sig.c" ||
        grep -q 'getprop.*"hashed-nodes"' "$tree/boot/image-fit-sig.c"; then
        ways+=("boot/image-fit-sig.c lets a FIT say which of its parts are signed; apply the fix for CVE-2026-46728, which is in U-Boot 2026.04")
    fi
}

check_verification
check_commands
check_boot_methods
check_environment
check_prompt

((${#ways[@]})) || exit 0
if is_on RPMC_STRICT; then
    printf 'rpmc: error: a way round the gate: %s\n' "${ways[@]}" >&2
    exit 1
fi
printf 'rpmc: warning: a way round the gate: %s\n' "${ways[@]}" >&2
echo "rpmc: close these, and set CONFIG_RPMC_STRICT=y to keep them closed" >&2
