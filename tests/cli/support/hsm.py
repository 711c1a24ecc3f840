"""A SoftHSM token that holds the tests' master key."""

import shutil
from ctypes import CDLL, Structure, byref, c_char_p, c_ulong

import pytest
from support.factory import Factory
from support.keys import MASTER_KEY

PIN = "s3cret pin"
KEY_URI = "pkcs11:token=fleet;object=master"
MODULE = "/usr/lib/softhsm/libsofthsm2.so"


def use_tokens(factory):
    tokens = factory.folder / "tokens"
    settings = f"directories.tokendir = {tokens}\nlog.level = ERROR\n"
    factory.environment["SOFTHSM2_CONF"] = str(factory.folder / factory.write("hsm.conf", settings))
    return tokens


class Attribute(Structure):
    _fields_ = [("type", c_ulong), ("value", c_char_p), ("size", c_ulong)]


def import_master_key(key_type=0x10, key=MASTER_KEY):
    """Through PKCS#11 itself, since Debian 12's tools cannot import a generic secret."""
    value, secret_key, is_sensitive = 0x11, 4, 0x11
    wanted = {0: bytes(c_ulong(secret_key)), 0x100: bytes(c_ulong(key_type)), 3: b"master"}
    wanted |= dict.fromkeys([1, 2, 0x103, 0x108], b"\1")  # token, private, sensitive, sign
    wanted |= {0x162: b"\0", value: key}  # extractable
    template = (Attribute * len(wanted))(*[(kind, v, len(v)) for kind, v in wanted.items()])
    library = CDLL(MODULE)
    slots, count, session, made = (c_ulong * 2)(), c_ulong(2), c_ulong(), c_ulong()
    read_write, user = c_ulong(6), c_ulong(1)
    assert library.C_Initialize(None) == 0
    assert library.C_GetSlotList(1, slots, byref(count)) == 0
    assert library.C_OpenSession(c_ulong(slots[0]), read_write, None, None, byref(session)) == 0
    assert library.C_Login(session, user, PIN.encode(), c_ulong(len(PIN))) == 0
    assert library.C_CreateObject(session, template, c_ulong(len(wanted)), byref(made)) == 0
    reading = byref(Attribute(value, None, 0))
    assert library.C_GetAttributeValue(session, made, reading, c_ulong(1)) == is_sensitive
    assert library.C_Finalize(None) == 0


def add_token(factory, label):
    use_tokens(factory).mkdir(exist_ok=True)
    create = ["--init-token", "--free", "--label", label, "--so-pin", "officer", "--pin", PIN]
    factory.run("softhsm2-util", *create).check_returncode()


def make_token(factory, **key):
    """A token whose master key cannot be read back. Gives its folder."""
    add_token(factory, "fleet")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOFTHSM2_CONF", factory.environment["SOFTHSM2_CONF"])
        import_master_key(**key)
    return factory.folder / "tokens"


@pytest.fixture(scope="module")
def token(tmp_path_factory):
    return make_token(Factory(tmp_path_factory.mktemp("token")))


@pytest.fixture
def hsm(token, sqlite_factory):
    shutil.copytree(token, use_tokens(sqlite_factory))
    (sqlite_factory.folder / "master.key").unlink()
    sqlite_factory.master_key = f"{KEY_URI}?module-path={MODULE}"
    sqlite_factory.write("pin", f"{PIN}\n")
    return sqlite_factory


def tool(factory, *arguments, label="fleet", pin=PIN):
    """Runs OpenSC's pkcs11-tool on a token."""
    login = ["--module", MODULE, "--token-label", label, "--login", "--pin", pin]
    done = factory.run("pkcs11-tool", *login, *arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout
