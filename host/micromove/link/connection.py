"""One connection to one unit: the handshake, then one command at a time."""

import asyncio
import logging
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from bleak.backends.device import BLEDevice
from bleak.exc import BleakError

from micromove.errors import LinkError
from micromove.link.adapter import Adapter
from micromove.link.primitives import Primitives
from micromove.study.registry.units import Unit
from micromove.study.sessions.recordings import Exchange
from shared_spec import blocks, channel, gatt, messages
from shared_spec.record import ProtocolError

_log = logging.getLogger(__name__)

_REPLY_TIMEOUT_S = 10
# Commands are short, and not every system reports the write size truly.
_WRITE_BYTES = gatt.MIN_MTU - gatt.ATT_OVERHEAD_BYTES

# What ends a connection and is cured by making another. TimeoutError and ConnectionError are OSErrors.
DROPPED = (BleakError, OSError, EOFError, ProtocolError)


class RefusedError(LinkError):
    """The unit is in range, and trying again will not help."""


@dataclass
class Delivery:
    """Every block from `first` up to `before` is in `blocks`, or in `losses` as (first, count)."""

    before: int
    blocks: list[bytes] = field(default_factory=list)
    losses: list[tuple[int, int]] = field(default_factory=list)


class Connection:
    """Call `open`, then `authenticate`, then one command at a time. Each may raise one of `DROPPED`."""

    status: messages.Status  # the latest, once `authenticate` has returned

    def __init__(self, adapter: Adapter, device: BLEDevice, unit: Unit) -> None:
        self._unit = unit
        self._packets: asyncio.Queue[bytes | None] = asyncio.Queue()
        self._client = adapter.client(device, lambda _: self._packets.put_nowait(None))
        self._reader = channel.FrameReader(channel.MAX_REPLY_BYTES)

    async def open(self) -> None:
        """Connect and subscribe to the unit's replies."""
        await self._client.connect()
        # BlueZ reports an attempt that it has since repeated with success as a disconnection.
        while not self._packets.empty():
            self._packets.get_nowait()
        await self._client.start_notify(
            gatt.REPLY_UUID, lambda _, data: self._packets.put_nowait(bytes(data))
        )

    async def close(self) -> None:
        with suppress(*DROPPED):
            async with asyncio.timeout(_REPLY_TIMEOUT_S):
                await self._client.disconnect()

    async def authenticate(self) -> None:
        """Prove the key both ways. Raises `RefusedError` if the unit has another key or a newer protocol."""
        unit = self._unit
        hello = channel.greeting(channel.HELLO, secrets.token_bytes(channel.NONCE_BYTES))
        await self._write(hello)
        challenge = await self._read()
        version = channel.check_greeting(channel.CHALLENGE, challenge)
        if version > gatt.PROTOCOL_VERSION:
            raise RefusedError(
                f"Unit {unit.id} speaks protocol {version}, which is newer: upgrade micromove."
            )
        self._channel = channel.Channel(
            Primitives(),
            unit.key,
            unit_id=bytes.fromhex(unit.id),
            hello=hello,
            challenge=challenge,
            is_unit=False,
        )
        await self._send(messages.GetStatus())
        body = await self._read()
        if body == channel.REFUSED:
            raise RefusedError(
                f"Unit {unit.id} does not accept this study's key: use the study that provisioned it."
            )
        self._take_status(self._channel.open(body))
        _log.debug("Unit %s accepted the key: protocol %d, MTU %d", unit.id, version, self.status.mtu)

    async def command(self, message: messages.Message) -> int:
        """Send a command and return its result code. `status` is then up to date."""
        await self._send(message)
        self._take_status(await self._receive())
        _log.debug("Unit %s answered %s with %d", self._unit.id, type(message).__name__, self.status.result)
        return self.status.result

    async def details(self) -> messages.Details:
        """Ask for what changes rarely: the firmware's version, the calibration and the last error."""
        await self._send(messages.GetDetails())
        reply = messages.decode_message(await self._receive())
        if not isinstance(reply, messages.Details):
            raise ProtocolError("expected the details")
        return reply

    async def exchange(self, monotonic_s: Callable[[], float], hold_ms: int) -> Exchange:
        """Read the unit's clock once. The unit holds its reply back for `hold_ms`."""
        sent_s = monotonic_s()
        await self._send(messages.GetTime(delay_ms=hold_ms))
        data = await self._receive()
        received_s = monotonic_s()
        reply = messages.decode_message(data)
        if not isinstance(reply, messages.Time):
            raise ProtocolError("expected the time")
        return Exchange(sent_s, reply.received_us, reply.received_us + reply.held_us, received_s)

    async def fetch(self, budget_bytes: int, first: int = 0) -> Delivery:
        """Fetch unacknowledged blocks from `first` on. A hole that the unit does not report is an error."""
        delivery = Delivery(max(first, self.status.first_unacknowledged))
        await self._send(messages.Send(first=delivery.before, budget_bytes=budget_bytes))
        block = b""
        while True:
            data = await self._receive()
            if data and data[0] == messages.PART_KIND:
                block += data[1:]
                if len(block) >= blocks.block_length(block):
                    _expect(blocks.check_block(block).sequence == delivery.before)
                    delivery.blocks.append(block)
                    delivery.before += 1
                    block = b""
                continue
            message = messages.decode_message(data)
            _expect(not block)
            if isinstance(message, messages.Lost):
                _expect(message.first == delivery.before)
                delivery.losses.append((message.first, message.count))
                delivery.before += message.count
            elif message is not None:
                self._take_status(data)
                return delivery

    def _take_status(self, data: bytes) -> None:
        status = messages.decode_message(data)
        if not isinstance(status, messages.Status):
            raise ProtocolError("expected a status")
        self.status = status

    async def _send(self, message: messages.Message) -> None:
        await self._write(self._channel.seal(message.encode()))

    async def _receive(self) -> bytes:
        return self._channel.open(await self._read())

    async def _write(self, body: bytes) -> None:
        data = channel.frame(body)
        async with asyncio.timeout(_REPLY_TIMEOUT_S):
            for start in range(0, len(data), _WRITE_BYTES):
                await self._client.write_gatt_char(
                    gatt.COMMAND_UUID, data[start : start + _WRITE_BYTES], False
                )

    async def _read(self) -> bytes:
        async with asyncio.timeout(_REPLY_TIMEOUT_S):
            while (body := self._reader.take()) is None:
                packet = await self._packets.get()
                if packet is None:
                    raise ConnectionError("the unit disconnected")
                self._reader.feed(packet)
        return body


def _expect(in_order: bool) -> None:
    if not in_order:
        raise ProtocolError("blocks out of order")
