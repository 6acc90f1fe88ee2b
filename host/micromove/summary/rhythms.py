"""Phase locking and coherence."""

from typing import Any

import numpy as np

from micromove.measures import spectra
from micromove.measures import synchrony as locking
from micromove.measures.arrays import Floats
from micromove.session.model import Session
from micromove.session.pairing import same_clock
from micromove.summary.epochs import Epoch, max_lag_samples
from micromove.summary.pairs import median_over_epochs
from micromove.summary.section import Section

_CHANCE_FRAMES_APART = 2
_CLUSTERING_EDGES = np.linspace(0, 1, 11)[1:-1]  # between ten bins


def synchrony(section: Section) -> dict[str, Any]:
    """Phase locking second by second, its networks, and the groups of nodes that keep step."""
    section.require_signal()
    section.require_one_clock()
    together, apart, link_p = zip(*section.by_epoch(_locking), strict=True)
    active = np.flatnonzero(~np.isnan(np.concatenate(together)).all(axis=(0, 2)))
    differences, chance_plv, p = (
        np.concatenate(arrays)[:, active[:, None], active] for arrays in (together, apart, [link_p])
    )
    plv, names = np.abs(differences), [section.names[at] for at in active]
    is_linked = locking.linked_pairs(differences, median_over_epochs(p.real))
    networks = locking.locking_networks(plv, is_linked)
    whole = plv[~np.isnan(plv).any(axis=(1, 2))]
    chance_plv = np.concatenate([chance_plv, chance_plv.transpose(0, 2, 1)])
    with np.errstate(invalid="ignore"):
        chance_share = (chance_plv >= locking.EDGE_PLV).sum(axis=0) / (~np.isnan(chance_plv)).sum(axis=0)
    return {
        "nodes": names,
        "frames": len(whole),
        "plv": whole.mean(axis=0),
        "edge_share": (whole >= locking.EDGE_PLV).mean(axis=0),
        "chance_edge_share": chance_share,
        "linked": is_linked & ~np.eye(len(names), dtype=bool),
        "degree": dict(zip(names, networks.degree.mean(axis=0), strict=True)),
        "clustering": dict(zip(names, networks.clustering.mean(axis=0), strict=True)),
        "modules": networks.modules.mean(),
        "degree_counts": np.bincount(networks.degree.ravel(), minlength=len(names)),
        "clustering_counts": np.bincount(
            _CLUSTERING_EDGES.searchsorted(networks.clustering.ravel(), side="right"), minlength=10
        ),
        "module_counts": np.bincount(networks.modules, minlength=len(names) + 1),
        "shared_module": networks.shared_module,
        "synergies": [[names[at] for at in group] for group in networks.synergies],
    }


def coherence(section: Section) -> dict[str, Any]:
    """Each pair's largest coherence between amplitude trains, with the level of chance."""
    sums = spectra.CrossSpectra(
        section.epochs[0].grid.rate_hz if section.epochs else section.session.nominal_rate_hz,
        spectra.segment_samples(section.session.nominal_rate_hz),
    )
    for of_epoch in section.by_epoch(_cross_spectra):
        sums.include(of_epoch)
    result = sums.coherence()
    keys = ("maximum", "frequency_hz", "phase_rad", "chance")
    matrices = {key: np.where(same_clock(section.session), getattr(result, key), np.nan) for key in keys}
    with np.errstate(invalid="ignore"):
        means = np.nansum(matrices["maximum"], axis=1) / (~np.isnan(matrices["maximum"])).sum(axis=1)
    return {
        "nodes": section.names,
        **matrices,
        "segments": result.segments,
        "mean": dict(zip(section.names, means, strict=True)),
    }


def _locking(session: Session, epoch: Epoch, _: Floats) -> tuple[locking.Phasors, Floats, Floats]:
    """Each frame's phase differences, the PLV between frames that lie apart, and the p of each link."""
    grid = epoch.grid
    speeds = np.array(
        [grid.place(node.runs, lambda run: run.signal)[:, 0] for node in session.nodes.values()]
    )
    phases = locking.frame_phases(speeds, rate_hz=grid.rate_hz)
    return (
        locking.locking(phases),
        np.abs(locking.locking(phases, frames_apart=_CHANCE_FRAMES_APART)),
        locking.link_p(speeds, rate_hz=grid.rate_hz, max_lag=max_lag_samples(grid.rate_hz)),
    )


def _cross_spectra(session: Session, epoch: Epoch, trains: Floats) -> spectra.CrossSpectra:
    """Segments count the nominal rate's samples, so that all epochs have the same frequency bins."""
    sums = spectra.CrossSpectra(epoch.grid.rate_hz, spectra.segment_samples(session.nominal_rate_hz))
    sums.add(trains)
    return sums
