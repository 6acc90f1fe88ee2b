"""What a plain table's column names mean."""

import re
from dataclasses import dataclass

from micromove.formats.text import clean, name_key

_UNNAMED_SITE = "sensor"
SIDES = ("left", "right")

_AXIS = re.compile(
    r"(?:(?P<site>.+)_)?(?P<sensor>gyr(?:o|oscope)?|acc(?:el|eleration|elerometer)?|mag(?:n|netometer)?|[gam])"
    r"_?(?P<axis>[xyz])"
)
_SIDE_SENSOR_AXIS = re.compile(r"(?P<site>[lr])(?P<sensor>[ar])(?P<axis>[xyz])")  # LRX: left, rotation, x
_SENSORS = {"g": "gyr", "r": "gyr", "a": "acc", "m": "mag"}
_TIME = re.compile(r"(?:t|time|timestamp|seconds)(?:_(?P<unit>s|sec|seconds|ms|us|ns))?")
_COUNTER = re.compile(r"(?:packet|sample|frame)_?(?:counter|count|number|index)|counter|sample|frame")
_WITH_UNIT = re.compile(r"(?P<name>.*?)[(\[](?P<unit>[^)\]]*)[)\]]")
_SIDE_WORDS = {"l": "left", "lt": "left", "left": "left", "r": "right", "rt": "right", "right": "right"}
_SITE_SPELLINGS = {
    "sternum": "chest",
    "thorax": "chest",
    "lower_back": "lumbar",
    "lowerback": "lumbar",
    "upper_leg": "thigh",
    "upperleg": "thigh",
    "lower_leg": "shank",
    "lowerleg": "shank",
    "shin": "shank",
    "upperarm": "upper_arm",
    "lower_arm": "forearm",
}
_PAIRED_SITES = {
    "wrist",
    "hand",
    "forearm",
    "upper_arm",
    "shoulder",
    "arm",
    "thigh",
    "shank",
    "leg",
    "ankle",
    "foot",
}
_SINGLE_SITES = {"head", "chest", "lumbar", "pelvis", "torso"}


@dataclass(frozen=True)
class AxisColumn:
    site: str
    sensor: str  # gyr, acc or mag
    axis: str
    unit: str | None  # as the header spells it


def site_name(text: str) -> str:
    """The usual name of a site (`imu_wrist_l` gives `left_wrist`). An unknown one keeps its words."""
    key = name_key(text)
    words = re.sub(r"^(left|right)(?=[a-z])", r"\1_", key.removeprefix("imu_")).split("_")
    sides = [_SIDE_WORDS[word] for word in words if word in _SIDE_WORDS]
    part = "_".join(word for word in words if word not in _SIDE_WORDS)
    part = _SITE_SPELLINGS.get(part, part)
    if len(sides) == 1 and (part in _PAIRED_SITES or not part):
        return f"{sides[0]}_{part}".rstrip("_")
    return part if not sides and part in _SINGLE_SITES else key


def is_body_site(site: str) -> bool:
    return site in _SINGLE_SITES or site.partition("_")[0] in SIDES


def axis_column(header: str) -> AxisColumn | None:
    key, unit = _name_and_unit(header)
    match = _AXIS.fullmatch(key) or _SIDE_SENSOR_AXIS.fullmatch(key)
    if match is None:
        return None
    site = site_name(match["site"] or _UNNAMED_SITE)
    return AxisColumn(site, _SENSORS[match["sensor"][0]], match["axis"], unit)


def time_unit(header: str) -> str | None:
    """The unit of a time column, or None for any other column."""
    key, unit = _name_and_unit(header)
    match = _TIME.fullmatch(key)
    return None if match is None else unit or match["unit"] or "s"


def is_counter(header: str) -> bool:
    return _COUNTER.fullmatch(name_key(header)) is not None


def _name_and_unit(header: str) -> tuple[str, str | None]:
    match = _WITH_UNIT.fullmatch(clean(header))
    if match is None:
        return name_key(header), None
    return name_key(match["name"]), match["unit"].casefold().replace(" ", "")
