"""The maker's keys, and the releases that it signs."""

import shutil

from ast2600_linux import archive
from packaging_support import make_signing_key, run

INDEXES = (6, 7)


def image(name, file, kind, extra=""):
    return f"""{name} {{ data = /incbin/("{file}"); type = "{kind}"; arch = "arm"; os = "linux";
               compression = "none"; {extra} hash {{ algo = "sha256"; }}; }};"""


def sign_release(folder, index):
    """Releases differ in their index and in /etc/release, by which a running system tells its own."""
    (folder / "root/etc/release").write_text(f"{index}\n")
    archive(folder / "root", folder / "root.cpio")
    (folder / "release.its").write_text(f"""/dts-v1/; / {{
        description = "BMC firmware"; #address-cells = <1>;
        images {{
            {image("kernel", "zImage", "kernel", "load = <0x80008000>; entry = <0x80008000>;")}
            {image("fdt", "linux.dtb", "flat_dt")}
            {image("ramdisk", "root.cpio", "ramdisk")}
        }};
        configurations {{
            default = "conf";
            conf {{
                kernel = "kernel"; fdt = "fdt"; ramdisk = "ramdisk";
                rollback-index = <{index}>;
                signature {{
                    algo = "sha256,rsa2048"; key-name-hint = "dev"; sign-images = "kernel", "fdt", "ramdisk";
                }};
            }};
        }};
    }};""")
    run("mkimage", "-f", "release.its", "-k", ".", "-K", "u-boot.dtb", "-r", f"release-{index}.fit", cwd=folder)


def build(folder):
    """Adds release-N.fit, the factory's root.cpio, and u-boot.bin with the public key."""
    run("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=dev", "-keyout", "dev.key",
        "-out", "dev.crt", cwd=folder)
    make_signing_key(folder)
    shutil.copy(folder / "signing.pub.pem", folder / "root/etc/rpmc")
    run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / "ssh_key")
    shutil.copy(folder / "ssh_key.pub", folder / "root/root/.ssh/authorized_keys")
    for index in INDEXES:
        sign_release(folder, index)
    (folder / "u-boot.bin").write_bytes((folder / "u-boot-nodtb.bin").read_bytes() +
                                        (folder / "u-boot.dtb").read_bytes())
