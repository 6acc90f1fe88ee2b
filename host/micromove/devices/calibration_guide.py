"""Follows a technician's hand through a calibration: finds each pose by itself and says what is next."""

from collections.abc import Callable

import numpy as np

from micromove.devices.calibration_fit import DIRECTIONS_NEEDED, Fit, Turn, directions_covered, fit_sensor
from micromove.errors import DeviceError
from micromove.measures.arrays import Floats

FACES = ("z up", "z down", "x up", "x down", "y up", "y down")
_WINDOW_SAMPLES = 52
_POSE_WINDOWS = 5  # the first is left out: a hand is still leaving
_MOST_GYRO_SD_DPS = 0.3
_MOST_ACCEL_SD_G = 0.008
_MOST_DRIFT_DPS = 0.5  # from the other poses: more is a slow turn, not bias
_LEAST_UPRIGHT = np.cos(np.radians(15))
_LEAST_TURN_DEG = 120
_TURN_TOLERANCE = 0.07
_PATIENCE_S = 120


class Guide:
    """Feed it samples until it is `done`. Steps count in any order, and a refused one is done again."""

    def __init__(self, say: Callable[[str], None], *, has_field: bool) -> None:
        self._say = say
        self._has_field = has_field
        self._faces: set[str] = set()
        self._poses: list[Floats] = []
        self._turns: dict[str, Turn] = {}
        self._field = np.empty((0, 3))
        self._directions = 0
        self._pending = np.empty((0, 6))
        self._still: list[Floats] = []
        self._since_pose: list[Floats] | None = None  # None when it cannot have been a turn
        self._last_face: str | None = None
        self._period_s = self._waited_s = 0.0
        self._asked = ""
        self._ask()

    @property
    def done(self) -> bool:
        return not self._request()

    def feed(self, axes: Floats, field_gauss: Floats, *, period_s: float, after_loss: bool = False) -> None:
        """`axes` is [sample, 6] in deg/s and g."""
        self._period_s = period_s
        if after_loss:
            self._since_pose = None
        if not self._still:  # readings at rest would all fall on a few points and outweigh the others
            self._field = np.concatenate([self._field, field_gauss])
        self._pending = np.concatenate([self._pending, axes])
        while len(self._pending) >= _WINDOW_SAMPLES:
            window, self._pending = np.split(self._pending, [_WINDOW_SAMPLES])
            self._take(window)
        if len(self._turns) == 3:
            self._directions = directions_covered(self._field)
        self._ask()
        self._waited_s += len(axes) * period_s
        if self._waited_s > _PATIENCE_S:
            raise DeviceError(f"Nothing was stored, because {self._shortfall()}: calibrate again.")

    def fit(self) -> Fit:
        return fit_sensor(
            self._poses, [self._turns[axis] for axis in "xyz"], self._field if self._has_field else None
        )

    def _take(self, window: Floats) -> None:
        if self._since_pose is not None:
            self._since_pose.append(window)
        if not self._is_still(window):
            if 1 < len(self._still) < _POSE_WINDOWS and len(self._turns) < 3:
                self._say("It moved too soon: put it down again and let go until it is counted.")
            self._still = []
            return
        self._still.append(window)
        if len(self._still) == _POSE_WINDOWS:
            self._take_pose(np.concatenate(self._still[1:]))

    def _is_still(self, window: Floats) -> bool:
        spread = window.std(axis=0)
        if spread[:3].max() > _MOST_GYRO_SD_DPS or spread[3:].max() > _MOST_ACCEL_SD_G:
            return False
        earlier = self._poses or self._still
        return (
            not earlier or np.abs((window.mean(axis=0) - earlier[0].mean(axis=0))[:3]).max() < _MOST_DRIFT_DPS
        )

    def _take_pose(self, pose: Floats) -> None:
        face = _face_of(pose[:, 3:].mean(axis=0))
        between, last_face = self._since_pose, self._last_face
        self._since_pose, self._last_face = [], face
        if face is None:
            self._say("It lies tilted: put it flat on one face.")
            return
        self._poses.append(pose)
        if face == last_face and between and self._take_turn(face, np.concatenate(between), pose):
            return
        if face not in self._faces:
            self._faces.add(face)
            self._say(f"Face {len(self._faces)} of 6 is counted ({face}).")
        elif len(self._faces) < len(FACES):
            self._say(f"That face ({face}) is already counted: put it on another.")
        elif face[0] not in self._turns:
            self._say("Now turn it.")

    def _take_turn(self, face: str, motion: Floats, pose: Floats) -> bool:
        """Whether the motion was meant as a turn."""
        turn = Turn(motion[:, :3].sum(axis=0) * self._period_s, len(motion) * self._period_s)
        degrees = turn.degrees - pose[:, :3].mean(axis=0) * turn.duration_s
        about_up = abs(degrees["xyz".index(face[0])])
        if about_up < _LEAST_TURN_DEG:
            return False
        whole = max(1, round(about_up / 360)) * 360
        if about_up < _LEAST_UPRIGHT * np.linalg.norm(degrees):
            self._say("It tipped while it turned: keep it flat on the table and turn it again.")
        elif abs(about_up / whole - 1) > _TURN_TOLERANCE:
            self._say(
                f"That was {about_up:.0f} degrees: from the edge, turn it one whole turn back to the edge."
            )
        else:
            self._turns[face[0]] = turn
            self._say(f"Turn {len(self._turns)} of 3 is counted (about {face[0]}).")
        return True

    def _request(self) -> str:
        if face := next((face for face in FACES if face not in self._faces), None):
            return f"Lay the unit with {face}, and let go."
        if axis := next((axis for axis in "zxy" if axis not in self._turns), None):
            return (
                f"Lay it with {axis} up against a straight edge, and let go. "
                "When told, turn it flat through one whole turn, back against the edge."
            )
        if self._has_field and self._directions < DIRECTIONS_NEEDED:
            return "Pick it up and roll it slowly every way, away from steel."
        return ""

    def _ask(self) -> None:
        request = self._request()
        if request != self._asked:
            self._asked, self._waited_s = request, 0
            if request:
                self._say(request)

    def _shortfall(self) -> str:
        if missing := [face for face in FACES if face not in self._faces]:
            return f"the unit never lay still with {', '.join(missing)}"
        if len(self._turns) < 3:
            return (
                f"no whole turn about {', '.join(axis for axis in 'xyz' if axis not in self._turns)} was seen"
            )
        return f"rolling it covered only {self._directions} of the {DIRECTIONS_NEEDED} directions needed"


def _face_of(gravity_g: Floats) -> str | None:
    axis = int(np.abs(gravity_g).argmax())
    if abs(gravity_g[axis]) < _LEAST_UPRIGHT * np.linalg.norm(gravity_g):
        return None
    return f"{'xyz'[axis]} {'up' if gravity_g[axis] > 0 else 'down'}"
