"""From scalp EEG to independent components, each inside the brain or outside it. Needs the extra `eeg`."""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from micromove.errors import InputError
from micromove.extras import require
from micromove.measures.arrays import Floats, true_spans
from micromove.measures.dipoles import Dipole, fit_dipoles

MIN_ELECTRODES = 8
_SHORTEST_RUN_S = 4  # the 1 Hz filter is 3.3 s long
_LEAST_S = 20
_MOST_VALUES = 50_000_000
_LINE_HZ = (50, 60)  # a file does not say which
_MOST_COMPONENTS = 32


@dataclass(frozen=True, eq=False)
class Components:
    signals: Floats  # [component, sample], NaN where any electrode is missing
    dipoles: list[Dipole]
    electrodes: list[str]
    interpolated: list[str]  # too noisy to use, so they add nothing to the components


def eeg_components(microvolts: Floats, electrodes: Sequence[str], *, rate_hz: float) -> Components:
    """Line noise out, a robust average reference, 1-100 Hz, Infomax, and a dipole each (Ryu and Torres 2022).

    Only electrodes with a 10-20 name are used, since only their places are known.
    """
    mne, pyprep = (require(module, "eeg", "The EEG chain") for module in ("mne", "pyprep"))
    with warnings.catch_warnings(), mne.use_log_level("ERROR"):
        warnings.simplefilter("ignore")
        logging.getLogger("pyprep").setLevel(logging.ERROR)
        montage = _montage(mne)
        spelling = {name.casefold(): name for name in montage.ch_names}
        rows = [at for at, name in enumerate(electrodes) if name.casefold() in spelling]
        names = [spelling[electrodes[at].casefold()] for at in rows]
        spans = [
            span
            for span in true_spans(~np.isnan(microvolts[rows]).any(axis=0))
            if span[1] - span[0] >= _SHORTEST_RUN_S * rate_hz
        ]
        samples = sum(stop - start for start, stop in spans)
        if len(names) < MIN_ELECTRODES or samples < _LEAST_S * rate_hz:
            raise InputError(
                f"The EEG chain needs {MIN_ELECTRODES} electrodes with 10-20 names and {_LEAST_S} s: "
                "name them with --map, or record more."
            )
        if samples * len(names) > _MOST_VALUES:
            raise InputError(
                f"The EEG chain takes up to {_MOST_VALUES // 10**6} million values: split the recording."
            )
        volts = [_filtered(mne, microvolts[rows, start:stop] * 1e-6, rate_hz) for start, stop in spans]
        raw = mne.io.RawArray(np.hstack(volts), mne.create_info(names, rate_hz, "eeg")).set_montage(montage)
        reference = pyprep.Reference(
            raw, {"ref_chs": names, "reref_chs": names}, ransac=False, random_state=0
        )
        try:
            reference.perform_reference()
        except ValueError as error:
            raise InputError(
                "Too many electrodes are noisy for an average reference: check the recording."
            ) from error
        interpolated = sorted(map(str, reference.interpolated_channels))
        raw = reference.raw
        raw.info["bads"] = []
        count = min(len(names) - 1 - len(interpolated), _MOST_COMPONENTS)
        ica = mne.preprocessing.ICA(count, method="infomax", max_iter=512, random_state=0).fit(raw)
        signals = np.full((count, microvolts.shape[1]), np.nan)
        signals[:, np.concatenate([np.arange(*span) for span in spans])] = ica.get_sources(raw).get_data()
    dipoles = fit_dipoles(ica.get_components().T, _directions(montage, names))
    return Components(signals, dipoles, names, interpolated)


def _montage(mne: Any) -> Any:
    builtin = mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage(
        "colin27_1020" if "colin27_1020" in builtin else "standard_1020"
    )


def _filtered(mne: Any, volts: Floats, rate_hz: float) -> Floats:
    """All three filters are linear, so they may come before the reference, and never cross a gap."""
    if lines_hz := [line_hz for line_hz in _LINE_HZ if line_hz + 2 < rate_hz / 2]:
        volts = mne.filter.notch_filter(volts, rate_hz, lines_hz, trans_bandwidth=2)
    return np.asarray(mne.filter.filter_data(volts, rate_hz, 1, 100 if rate_hz > 220 else None))


def _directions(montage: Any, names: list[str]) -> Floats:
    """From the centre of the sphere that best fits the whole cap."""
    places = montage.get_positions()["ch_pos"]
    cap = np.array(list(places.values()))
    centre = np.linalg.lstsq(np.column_stack([2 * cap, np.ones(len(cap))]), (cap**2).sum(axis=1))[0][:3]
    offsets = np.array([places[name] for name in names]) - centre
    return np.asarray(offsets / np.linalg.norm(offsets, axis=1, keepdims=True))
