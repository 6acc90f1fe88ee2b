"""Fixed little-endian layouts with named fields."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Self, TypeAlias

    Bytes: TypeAlias = bytes | bytearray | memoryview


class ProtocolError(ValueError):
    """Bytes that do not follow the protocol."""


class Record:
    """Subclasses give `FORMAT` (for `struct`) and `FIELDS` (the names, in the same order)."""

    FORMAT = "<"
    FIELDS: "tuple[str, ...]" = ()

    def __init__(self, **fields: object) -> None:
        if len(fields) != len(self.FIELDS):
            raise TypeError("expected the fields " + " ".join(self.FIELDS))
        for name in self.FIELDS:
            setattr(self, name, fields[name])

    def pack(self) -> bytes:
        return struct.pack(self.FORMAT, *[getattr(self, name) for name in self.FIELDS])

    @classmethod
    def unpack(cls, data: "Bytes", offset: int = 0) -> "Self":
        """Bytes after the last field are ignored, so a later version can append fields."""
        if len(data) - offset < struct.calcsize(cls.FORMAT):
            raise ProtocolError(cls.__name__ + " is cut short")
        return cls(**dict(zip(cls.FIELDS, struct.unpack_from(cls.FORMAT, data, offset))))
