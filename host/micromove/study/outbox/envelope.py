"""An outbox file: an age file that holds a header line, a MAC line and compressed JSON."""

import hmac
import json
import zlib
from typing import Any, TypedDict

import pyrage

from micromove.study.outbox.trust import Grant, Permit, secret_of

FORMAT_VERSION = 1
AGE_MAGIC = b"age-encryption.org/v1\n"
MOST_BYTES = 256 << 20
_MAGIC = b"micromove outbox "


class Health(TypedDict):
    """How a home's station was when it wrote a file."""

    awake_s: float  # for how long it had been looking for its units
    problem: str | None
    foreign_units: list[str]  # those that hold data it has no kit for


class Parcel(TypedDict):
    """What a home sends. Its data is cut into numbered pieces, and a file holds one or more."""

    stream: str  # random; another computer with the same kit numbers its pieces by itself
    pieces: list[int]
    latest: int
    written_utc_s: float
    health: Health
    tables: dict[str, list[list[Any]]]  # rows of the study's tables, with bytes as {"base64": ...}


class UnreadableError(Exception):
    """A file cannot be taken in. The message gives the reason, and follows "Left out 2 files, as"."""


def seal(parcel: Parcel, permit: Permit) -> bytes:
    """Authenticate a parcel as the permit's, and encrypt it to the study."""
    header = _MAGIC + json.dumps({"format": FORMAT_VERSION, "grant": permit.grant}).encode()
    body = zlib.compress(json.dumps(parcel, separators=(",", ":")).encode())
    plain = b"\n".join([header, _mac(permit.secret, header, body), body])
    return bytes(pyrage.encrypt(plain, [pyrage.x25519.Recipient.from_str(permit.recipient)]))


def unseal(content: bytes, identity: Any) -> tuple[Parcel, Grant]:
    """Decrypt a file and check that a kit of this study made it. Nothing else is parsed before that."""
    try:
        plain = pyrage.decrypt(content, [identity])
    except (pyrage.DecryptError, OSError):
        raise UnreadableError(
            "half-synced, damaged or for another study (the next merge tries again)"
        ) from None
    if not plain.startswith(_MAGIC):
        raise UnreadableError("not from an outbox (a bundle is merged only when it is named)")
    forged = UnreadableError("not made with a kit of this study")
    try:
        header, mac, body = plain.split(b"\n", 2)
        stated = json.loads(header.removeprefix(_MAGIC))
        if not hmac.compare_digest(mac, _mac(secret_of(identity, stated["grant"]), header, body)):
            raise forged
        if stated["format"] > FORMAT_VERSION:
            raise UnreadableError("made by a newer micromove (upgrade this one)")
        return json.loads(zlib.decompressobj().decompress(body, 4 * MOST_BYTES)), stated["grant"]
    except (ValueError, LookupError, TypeError, RecursionError, zlib.error):
        raise forged from None


def request_name(secret: str, stream: str) -> str:
    """Return the name of the file in which the lab asks this home for lost pieces."""
    return _mac(secret, b"name", stream.encode())[:24].decode() + ".request"


def seal_request(secret: str, stream: str, pieces: list[int], after: int) -> bytes:
    """Write a request for pieces that were still missing when piece `after` had arrived."""
    body = json.dumps({"format": FORMAT_VERSION, "pieces": pieces, "after": after}).encode()
    return _mac(secret, b"request " + stream.encode(), body) + b"\n" + body


def unseal_request(content: bytes, secret: str, stream: str) -> tuple[list[int], int]:
    """Return the pieces asked for and `after`. A half-synced or forged request asks for nothing."""
    mac, _, body = content.partition(b"\n")
    if not hmac.compare_digest(mac, _mac(secret, b"request " + stream.encode(), body)):
        return [], 0
    request = json.loads(body)
    return request["pieces"], request["after"]


def _mac(secret: str, header: bytes, body: bytes) -> bytes:
    return hmac.digest(bytes.fromhex(secret), header + b"\n" + body, "sha256").hex().encode()
