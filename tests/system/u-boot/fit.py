"""FIT images, signed by mkimage and edited with fdtput."""

from pathlib import Path

from packaging_support import run

SIGNATURE = '%s { algo = "sha256,rsa2048"; key-name-hint = "%s"; sign-images = %s; };'


def device_tree(path, source):
    run("dtc", "-q", "-@", "-O", "dtb", "-o", path, input=f"/dts-v1/; {source}")


def image(name, kind, data, extra=""):
    return f"""{name} {{ data = {data}; type = "{kind}"; arch = "sandbox"; os = "linux";
               compression = "none"; {extra} hash {{ algo = "sha256"; }}; }};"""


def configuration(name, index, images=("kernel", "fdt", "ramdisk"), extra="", signers=("dev",)):
    """`index` is a number, None, or a value in device tree syntax."""
    value = f"<{index}>" if isinstance(index, int) else index
    roles = ["fdt" if name == "overlay" else name for name in images]
    references = "".join(f'{role} = "{name}";' for role, name in zip(roles, images))
    signed = ", ".join(f'"{role}"' for role in roles)
    signatures = "".join(SIGNATURE % (f"signature{number or ''}", signer, signed)
                         for number, signer in enumerate(signers))
    return f"""{name} {{ {references} {f"rollback-index = {value};" if value else ""} {extra} {signatures} }};"""


def make_key(directory, name="dev"):
    directory.mkdir(exist_ok=True)
    run("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=dev", "-keyout",
        directory / f"{name}.key", "-out", directory / f"{name}.crt")
    return directory


def sign(path, key, *configurations, options=(), root="", change=("", "")):
    """The first configuration is the default, and `change` is a replacement in the source.
    Also writes keys.dtb, which requires the key."""
    path, folder = Path(path), Path(path).parent
    if not (folder / "overlay.dtb").exists():
        device_tree(folder / "linux.dtb", "/ { chosen { }; };")
        device_tree(folder / "overlay.dtb", "/plugin/; &{/} { overlaid; };")
    device_tree(folder / "keys.dtb", "/ { };")
    source = f"""/dts-v1/; / {{
        description = "test"; #address-cells = <1>; {root}
        images {{
            {image("kernel", "kernel", '"the kernel"', "load = <0x2400000>; entry = <0x2400000>;")}
            {image("ramdisk", "ramdisk", '"the ramdisk"')}
            {image("fdt", "flat_dt", '/incbin/("linux.dtb")', "load = <0x2800000>;")}
            {image("overlay", "flat_dt", '/incbin/("overlay.dtb")')}
        }};
        configurations {{ default = "{configurations[0].split()[0]}"; {"".join(configurations)} }};
    }};"""
    assert change[0] in source
    path.with_suffix(".its").write_text(source.replace(*change))
    run("mkimage", *options, "-f", path.with_suffix(".its"), "-k", key, "-K", folder / "keys.dtb", "-r", path)
    return path


def edit(path, node, name, value):
    run("fdtput", "-p", "-t", "u" if isinstance(value, int) else "s", path, node, name, value)
