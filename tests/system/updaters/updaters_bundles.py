"""The build host: keys, firmware, and each updater's bundles, made with rpmc-bundle and its own tool."""

import hashlib
import os
import random
import shutil

from packaging_support import BIN, SOURCE, make_signing_key, provision, run
from updaters_root import loader_for, mender_package, rauc_package

AES_KEY, AES_IV = "3c" * 32, "5a" * 16
SIZE = 64 << 10
LARGE = 4 << 20


def make_keys(folder):
    provision(folder)
    make_signing_key(folder)
    for name in ("updater", "recipient"):
        run("openssl", "req", "-x509", "-newkey", "rsa:3072", "-nodes", "-subj", f"/CN={name}",
            "-addext", "keyUsage=digitalSignature,keyCertSign,keyEncipherment",
            "-addext", "extendedKeyUsage=emailProtection", "-keyout", f"{name}.key", "-out", f"{name}.crt",
            cwd=folder)
    run("openssl", "pkey", "-in", "updater.key", "-pubout", "-out", "updater.pub", cwd=folder)
    run("openssl", "pkey", "-in", "updater.key", "-traditional", "-out", "mender.key", cwd=folder)
    (folder / "aes.key").write_text(f"{AES_KEY} {AES_IV}\n")


class Host:
    """Writes firmware and bundles into `folder`. Release "v7" has the security counter 7."""

    def __init__(self, folder, keys, suite):
        self.folder, self.keys, self.suite = folder, keys, suite

    def firmware(self, name, size=SIZE):
        """It starts with its name. Large releases differ in nothing else but one more block."""
        body = bytearray(random.Random(name if size == SIZE else size).randbytes(size))
        body[:16] = name.ljust(16).encode()
        body[size // 2:size // 2 + 4096] = random.Random(name).randbytes(4096)
        (self.folder / name).write_bytes(body)
        return self.folder / name

    def content(self, bundle):
        folder = self.folder / f"{bundle}.d"
        folder.mkdir()
        return folder

    def add_manifests(self, updater, path, counter, *options):
        run(SOURCE / "host-agent/updaters/common/rpmc-bundle", updater, path, *options, "--key",
            self.keys / "signing.pem", "--security-counter", counter,
            env={"PATH": f"{BIN}:{os.environ['PATH']}"})

    def factory_manifest(self, name, counter):
        run(BIN / "rpmc", "image", "sign", self.folder / name, "--manifest", "--key",
            self.keys / "signing.pem", "--security-counter", counter, "-o", self.folder / f"{name}.manifest")

    def cut_short(self, bundle, name):
        whole = (self.folder / bundle).read_bytes()
        (self.folder / name).write_bytes(whole[:len(whole) // 2])


class RaucHost(Host):
    def rauc(self, *arguments):
        tree = rauc_package(self.suite)
        run(*loader_for(tree), tree / "usr/bin/rauc", *arguments, cwd=self.keys)

    def bundle(self, name, images, counter=None, *, form="plain", board="test", settings="",
               change=lambda content: None):
        """`images` maps the name of each [image.NAME] to its firmware."""
        content = self.content(name)
        text = f"[update]\ncompatible={board}\n[bundle]\nformat={form}\n"
        for section, firmware in images.items():
            shutil.copy(self.folder / firmware, content / f"{firmware}.img")
            text += f"[image.{section}]\nfilename={firmware}.img\n{settings}"
        (content / "manifest.raucm").write_text(text)
        if counter is not None:
            self.add_manifests("rauc", content, counter)
        change(content)
        made = self.folder / f"{name}.raucb"
        self.rauc("bundle", "--cert=updater.crt", "--key=updater.key", content, made)
        if form == "crypt":
            self.rauc("encrypt", "--keyring=updater.crt", "--to=recipient.crt", made, self.folder / name)
            made.unlink()
        else:
            made.rename(self.folder / name)
        shutil.rmtree(content)

    def plain(self, name, firmware, counter):
        self.bundle(name, {"rootfs": firmware}, counter)

    def failing(self, name, firmware, counter):
        self.bundle(name, {"rootfs": firmware}, counter, board="another")


class SwupdateHost(Host):
    def bundle(self, name, data, counter, *options, settings="", devices=("p2", "p3"),
               change=lambda content: None):
        content = self.content(name)
        (content / "root.img").write_bytes(data)
        settings += "" if "delta" in settings else " installed-directly = true;"
        sides = "".join(f"""
            {side}: {{
                images: ({{ filename = "root.img"; device = "/slots/{device}"; // the other side
                    sha256 = "{hashlib.sha256(data).hexdigest()}"; {settings} }});
                bootenv: ({{ name = "side"; value = "{side}"; }}, {{ name = "bootcount"; value = "0"; }},
                          {{ name = "upgrade_available"; value = "1"; }});
            }};""" for side, device in zip("AB", devices))
        (content / "sw-description").write_text(
            f'software = {{ version = "1"; hardware-compatibility: ["1"];\n stable: {{{sides}\n}}; }};\n')
        if counter is not None:
            self.add_manifests("swupdate", content, counter, *options)
        change(content)
        self.pack(content, name)

    def pack(self, content, name):
        run("openssl", "cms", "-sign", "-in", "sw-description", "-out", "sw-description.sig", "-signer",
            self.keys / "updater.crt", "-inkey", self.keys / "updater.key", "-outform", "DER",
            "-nosmimecap", "-binary", cwd=content)
        run("cpio", "--quiet", "-o", "-H", "crc", "-O", self.folder / name, cwd=content,
            input="sw-description\nsw-description.sig\nroot.img\n")
        shutil.rmtree(content)

    def plain(self, name, firmware, counter):
        self.bundle(name, (self.folder / firmware).read_bytes(), counter)

    def failing(self, name, firmware, counter):
        self.plain(f"{name}.whole", firmware, counter)
        self.cut_short(f"{name}.whole", name)


class MenderHost(Host):
    def write(self, name, kind, firmware, *options):
        run(mender_package() / "usr/bin/mender-artifact", "write", kind, "-t", "test", "-n", name, "-k",
            self.keys / "mender.key", "-f", self.folder / firmware, "-o", self.folder / name, *options)

    def plain(self, name, firmware, counter, *options):
        if counter is not None:
            self.add_manifests("mender", self.folder / firmware, counter)
            options += ("--meta-data", self.folder / f"{firmware}.json")
        self.write(name, "module-image", firmware, "-T", "rpmc-rootfs", *options)

    def failing(self, name, firmware, counter):
        self.plain(f"{name}.whole", firmware, counter)
        self.cut_short(f"{name}.whole", name)


HOSTS = {"rauc": RaucHost, "swupdate": SwupdateHost, "mender": MenderHost}


def make_releases(host):
    """Every device starts with v1. "bare" has no manifest, and "failing" passes our check but not the updater's."""
    for number in (1, 2, 3):
        host.firmware(f"v{number}")
        host.plain(f"update{number}", f"v{number}", number)
    host.factory_manifest("v1", 1)
    host.firmware("boot0")
    host.factory_manifest("boot0", 0)
    host.plain("bare", "v3", None)
    host.failing("failing", "v3", 3)
