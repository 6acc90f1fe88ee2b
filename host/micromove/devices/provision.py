"""Giving a board its id, its key and its place on a body."""

import secrets
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from micromove.devices import identity
from micromove.devices.sheet import SheetHousehold
from micromove.devices.usb import UsbBoard
from micromove.devices.wipe import close_log
from micromove.errors import DeviceError, InputError
from micromove.names import id_key
from micromove.study.registry.calibrations import add_calibration
from micromove.study.registry.forgotten import refuse_forgotten
from micromove.study.registry.leftovers import Leftover, set_leftover
from micromove.study.registry.role import take_role
from micromove.study.registry.units import Unit, enrol, enrolled_units, known_wearer, release
from micromove.study.registry.zones import WearerZone
from micromove.study.sessions.levels import for_site, logs_context
from micromove.study.sessions.recordings import UnitSettings
from micromove.study.sessions.refiling import learn_zone
from micromove.study.store.database import Database
from shared_spec.codes import POWERS
from shared_spec.messages import pack_all_day

_WRISTS = ("left_wrist", "right_wrist")
_LIMBS = ("upper_arm", "forearm", "hand", "thigh", "shank", "foot")
KITS = {
    "two-wrists": _WRISTS,
    "wrists-trunk": (*_WRISTS, "chest"),
    "wrists-lumbar": (*_WRISTS, "lumbar"),
    "dyad": (*_WRISTS, "chest"),
    "feet-lumbar": ("left_foot", "right_foot", "lumbar"),
    "full-body": (
        *("head", "chest", "lumbar", "left_shoulder", "right_shoulder"),
        *(f"{side}_{limb}" for limb in _LIMBS for side in ("left", "right")),
    ),
}

INHERITABLE = ("all_day", "level", "rate_hz", "method", "signal", "power")

Place = tuple[str, str]  # participant, site


@dataclass(frozen=True)
class Order:
    """What to make of each board: it takes the first of `places` that no other unit holds."""

    places: Sequence[Place]
    settings: UnitSettings
    all_day: bool = False
    profile: str | None = None
    take_over: bool = False  # a place that another unit holds, or a unit with another study's data
    virtual: bool = False
    # Which of `INHERITABLE` the technician left open. They come from the unit that had the place.
    inherited: Collection[str] = ()
    zones: Mapping[str, str] = field(default_factory=dict)  # by participant


def kit_places(kit: str, participants: Sequence[str]) -> list[Place]:
    """Return the places of a named kit, in the order in which boards take them."""
    people = 2 if kit == "dyad" else 1
    if len(set(map(id_key, participants))) != people:
        raise InputError(
            f"The {kit} kit is for {('one person', 'two people')[people - 1]}: give --participant for each."
        )
    return [(person, site) for person in dict.fromkeys(participants) for site in KITS[kit]]


def sheet_places(households: Sequence[SheetHousehold], kit: str | None) -> list[Place]:
    """Return everyone's places in the sheet's order. `kit` is for those whose row names none."""
    places = []
    for household in households:
        for person in household.people:
            name = household.kits.get(person, kit)
            if name not in KITS:
                raise InputError(
                    f"{person} has {f'the kit {name!r}' if name else 'no kit'}: give --kit or a kit column, "
                    f"with one of {', '.join(KITS)}."
                )
            places += [(person, site) for site in KITS[name]]
    return places


def open_places(database: Database, order: Order) -> list[Place]:
    """Return the order's places that no unit holds yet."""
    held = {(unit.participant, unit.site) for unit in enrolled_units(database, virtual=order.virtual)}
    return [place for place in order.places if place not in held]


def provision(board: UsbBoard, database: Database, order: Order) -> tuple[Unit, list[str]]:
    """Make the board a unit at the order's next place. Return the unit and any warnings."""
    refuse_forgotten(database, [person for person, _ in order.places])
    board.require_firmware()
    stored = identity.read_identity(board)
    enrolled = enrolled_units(database, virtual=order.virtual)
    before = next((unit for unit in enrolled if stored and unit.id == stored.unit), None)
    uncollected = identity.uncollected_bytes(board)
    known = stored and database.rows("SELECT 1 FROM units WHERE id = ?", stored.unit)
    if uncollected and not known and not order.take_over:
        raise DeviceError(
            f"The unit on {board.port} holds data of another study: collect it there first, or add --replace."
        )
    place = _place(before, database, order)
    displaced = [
        other for other in enrolled if (other.participant, other.site) == place and other is not before
    ]
    same_wearer = before is not None and before.participant == place[0]
    settings, all_day = _settings(order, displaced[0] if displaced else before if same_wearer else None)
    _check_power(board, order, settings, all_day)
    command, too_old = _all_day_command(board, settings, place[1]) if all_day else (None, [])
    unit = Unit.new(
        *place,
        board=identity.open_bench(board, order.profile),
        serial=identity.read_serial(board),
        method=str(settings.method),
        signal=str(settings.signal),
        all_day=command,
    )
    unit = replace(unit, id=stored.unit) if stored else unit
    if before and same_wearer:  # else a new key shuts out the computer of the last wearer's home
        unit = replace(
            unit,
            key=before.key,
            assignment=before.assignment if before.site == unit.site else secrets.token_hex(4),
        )
    calibration = identity.read_calibration(board)
    last_wearer = known_wearer(database, stored.unit, stored.assignment) if stored else None
    leftover = None
    if (not last_wearer or last_wearer[0] != unit.participant) and (next_block := close_log(board)):
        is_collected = not identity.uncollected_bytes(board)
        leftover = Leftover(is_collected, None if is_collected else next_block, None)

    def note_in_study() -> None:
        # This runs before the unit's file is switched, so no unit holds a key that its study lacks.
        with database.transaction():
            take_role(database, "lab")
            enrol(database, unit, virtual=order.virtual)
            if leftover:
                set_leftover(database, unit.id, leftover)
            if zone := order.zones.get(unit.participant):
                learn_zone(database, unit.participant, WearerZone(zone, True, time.time()))
            for other in displaced:
                release(database, other.id)
            if calibration:
                add_calibration(database, unit.id, calibration, {})

    if not stored or stored.assignment != unit.assignment:
        for path in ("recording.bin", "wear.bin"):  # the last wearer's session and pause end here
            board.remove(path)
    board.replace(identity.IDENTITY_FILE, unit.identity_json().encode(), note_in_study)
    warnings = [
        f"Unit {other.id} no longer has a wearer; `collect` still fetches its data." for other in displaced
    ]
    if all_day and settings.power == "saving":
        warnings.append(
            f"Unit {unit.id} saves power, which no real board has tried. Its wear gives no pair measures."
        )
    if leftover and not leftover.is_collected:
        warnings.append(
            f"Unit {unit.id} holds its last wearer's data: run `micromove collect` and then "
            "`micromove device wipe` before it leaves."
        )
    return unit, [*too_old, *warnings]


def _all_day_command(board: UsbBoard, settings: UnitSettings, site: str) -> tuple[bytes, list[str]]:
    """Return what the unit starts by itself, and any warning. Older firmware gets a level that it knows."""
    if logs_context(tuple(board.evaluate("__import__('firmware').VERSION"))):
        return pack_all_day(
            for_site(settings.start_command(all_day=True), site), POWERS.index(settings.power)
        ), []
    if settings.level != "daily":
        return settings.start_command(all_day=True).pack(), []
    warning = (
        f"The firmware on {board.port} is too old for level daily, so it will log spikes only: run "
        "`micromove device flash`, and provision it again with --level daily."
    )
    return replace(settings, level="spikes").start_command(all_day=True).pack(), [warning]


def _settings(order: Order, predecessor: Unit | None) -> tuple[UnitSettings, bool]:
    """Return the settings, and whether the unit is worn all day."""
    if predecessor is None:
        return order.settings, order.all_day
    earlier = UnitSettings.provisioned(predecessor)
    kept = {name: getattr(earlier, name) for name in order.inherited if name != "all_day"}
    all_day = bool(predecessor.all_day) if "all_day" in order.inherited else order.all_day
    return replace(order.settings, **kept), all_day


def _check_power(board: UsbBoard, order: Order, settings: UnitSettings, all_day: bool) -> None:
    if settings.power == "normal":
        return
    if not all_day and "power" not in order.inherited:
        raise InputError("Only all-day wear can save power: add --all-day, or leave out --power.")
    if all_day and identity.read_firmware_version(board) == identity.FIRST_FIRMWARE:
        raise DeviceError(
            f"The firmware on {board.port} cannot save power: run `micromove device flash` first."
        )


def _place(before: Unit | None, database: Database, order: Order) -> Place:
    if before and (before.participant, before.site) in order.places:
        return before.participant, before.site
    free = open_places(database, order)
    if free or (order.take_over and len(order.places) == 1):
        return (free or order.places)[0]
    taken = "Every place of this kit" if len(order.places) > 1 else "{}'s {}".format(*order.places[0])
    raise DeviceError(f"{taken} already has a unit: to swap one, give --site SITE --replace.")
