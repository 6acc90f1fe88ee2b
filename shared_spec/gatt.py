"""The GATT table and the advertisement. The table never changes, because operating systems cache it."""

from binascii import unhexlify

PROTOCOL_VERSION = 1

SERVICE_UUID = "6d6d0001-8f3b-4c57-9a1e-52d7c0b4e619"
COMMAND_UUID = "6d6d0002-8f3b-4c57-9a1e-52d7c0b4e619"
REPLY_UUID = "6d6d0003-8f3b-4c57-9a1e-52d7c0b4e619"

# The Bluetooth SIG keeps this company id for devices that have none.
COMPANY_ID = 0xFFFF
UNIT_ID_BYTES = 4

MIN_MTU = 23
ATT_OVERHEAD_BYTES = 3


def advertisement(unit_id: bytes) -> bytes:
    """Flags, the service and the unit's id: 30 of the 31 bytes allowed."""
    service = bytes(reversed(unhexlify(SERVICE_UUID.replace("-", ""))))
    maker = COMPANY_ID.to_bytes(2, "little") + bytes((PROTOCOL_VERSION,)) + unit_id
    return b"\x02\x01\x06\x11\x07" + service + bytes((len(maker) + 1, 0xFF)) + maker


def advertised_unit(manufacturer_data: bytes) -> "bytes | None":
    """The unit id in the manufacturer data that follows `COMPANY_ID`."""
    unit_id = manufacturer_data[1 : 1 + UNIT_ID_BYTES]
    return unit_id if len(unit_id) == UNIT_ID_BYTES else None
