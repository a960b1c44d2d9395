"""Key files and signatures, against OpenSSL's Ed25519 as the cryptography package has it."""

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ed25519, x25519
from cryptography.hazmat.primitives.serialization import Encoding, PrivateFormat, PublicFormat

from plant_core import keys
from plant_core.errors import InputError

THEIRS = ed25519.Ed25519PrivateKey.from_private_bytes(bytes(range(32)))
PUBLIC = THEIRS.public_key().public_bytes_raw()
FOR_KEY_EXCHANGE = x25519.X25519PrivateKey.from_private_bytes(bytes(range(32)))


def private_pem(key, encryption=None):
    return key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, encryption or serialization.NoEncryption())


def public_pem(key):
    return key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "key").write_bytes(content)
        return tmp_path / "key"

    return save


def test_a_key_is_read_written_and_signs_as_under_openssl(saved):
    ours = keys.load(saved(b"A remark\r\n" + private_pem(THEIRS).replace(b"\n", b"\r\n")))
    signature = THEIRS.sign(b"data")
    assert (ours.public, ours.pem(), ours.sign(b"data")) == (PUBLIC, private_pem(THEIRS), signature)
    assert keys.verify(PUBLIC, signature, b"data")
    assert not keys.verify(PUBLIC, signature, b"date")
    assert not keys.verify(PUBLIC, signature + b"d", b"ata")
    assert not keys.verify(PUBLIC[1:], signature, b"data")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_public_key_is_read_as_any_editor_saves_it(saved, encoding):
    for text in (public_pem(THEIRS).decode(), f"{PUBLIC.hex().upper()}\r\n"):
        assert keys.load_public(saved(text.encode(encoding))) == PUBLIC


def test_what_is_no_such_key_is_refused_in_words(saved):
    locked = private_pem(THEIRS, serialization.BestAvailableEncryption(b"secret"))
    cut_short = private_pem(THEIRS).replace(b"f\n---", b"\n---")
    for content in (
        b"",
        b"\xff\xfe\x00",
        locked,
        cut_short,
        private_pem(FOR_KEY_EXCHANGE),
        public_pem(THEIRS),
    ):
        with pytest.raises(InputError, match="not an unencrypted Ed25519 private key"):
            keys.load(saved(content))
    for content in (b"", PUBLIC[1:].hex().encode(), public_pem(FOR_KEY_EXCHANGE), private_pem(THEIRS)):
        with pytest.raises(InputError, match="not an Ed25519 public key"):
            keys.load_public(saved(content))
