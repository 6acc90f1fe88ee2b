"""What is known about places on a body: the part, its side, its length and where it is drawn."""

import re
from dataclasses import dataclass

LOWER_BODY = ("pelvis", "thigh", "shank", "foot")
# Usual segment lengths, as shares of a person's height.
LENGTHS = {
    "head": 0.18,
    "trunk": 0.29,
    "pelvis": 0.10,
    "upper_arm": 0.19,
    "forearm": 0.15,
    "hand": 0.11,
    "thigh": 0.245,
    "shank": 0.245,
    "foot": 0.15,
}
# Each site's part, distance from the middle and height, in a drawing one unit tall.
_SITES = {
    "head": ("head", 0, 0.95),
    "neck": ("head", 0, 0.87),
    "upper_back": ("trunk", 0, 0.81),
    "chest": ("trunk", 0, 0.76),
    "torso": ("trunk", 0, 0.70),
    "t12": ("trunk", 0, 0.69),
    "l3": ("trunk", 0, 0.645),
    "lumbar": ("pelvis", 0, 0.60),
    **dict.fromkeys(["pelvis", "hip", "sacrum"], ("pelvis", 0, 0.51)),
    "shoulder": ("trunk", 0.10, 0.83),
    "upper_arm": ("upper_arm", 0.19, 0.75),
    "arm": ("upper_arm", 0.21, 0.70),
    "forearm": ("forearm", 0.26, 0.63),
    "wrist": ("forearm", 0.29, 0.56),
    "hand": ("hand", 0.32, 0.48),
    "thigh": ("thigh", 0.09, 0.39),
    "leg": ("shank", 0.10, 0.29),
    "shank": ("shank", 0.11, 0.22),
    "ankle": ("shank", 0.11, 0.14),
    "foot": ("foot", 0.13, 0.04),
    "toe": ("foot", 0.23, 0.0),
}
# Usual labels of optical markers, after their side's letter.
_MARKERS = {
    "head": "[fb]hd",
    "trunk": "c7|t10|clav|strn|sho|bak",
    "pelvis": "[ap]sis?|sacr|hjc",
    "upper_arm": "upa|elb",
    "forearm": "frm|wr[ab]",
    "hand": "fin",
    "thigh": r"thi|th\d|kne|[lm]fc|kjc",
    "shank": r"tib|tb\d|ank|[lm]mal|ajc",
    "foot": r"hee|cal|toe|mt\d",
}
_CENTRAL = ("head", "trunk", "pelvis")


@dataclass(frozen=True)
class Place:
    part: str
    side: str  # left, right or empty
    drawn_at: tuple[float, float] | None  # seen from behind, so left is on the left

    @property
    def is_lower(self) -> bool:
        return self.part in LOWER_BODY

    @property
    def segment(self) -> tuple[str, str]:
        return self.part, "" if self.part in _CENTRAL else self.side


def place_of(site: str) -> Place | None:
    side, _, name = site.partition("_") if site.startswith(("left_", "right_")) else ("", "", site)
    if name in _SITES:
        part, across, height = _SITES[name]
        return Place(part, side, (-across if side == "left" else across, height))
    for part, labels in _MARKERS.items():
        match = re.fullmatch(rf"([lr]?)(?:{labels})", site)
        if match and (match[1] or part in _CENTRAL):
            return Place(part, {"l": "left", "r": "right"}.get(match[1], ""), None)
    return None
