"""Phase locking and coherence."""

from typing import Any

import numpy as np

from micromove.measures import spectra
from micromove.measures.synchrony import EDGE_PLV, locking_networks, phase_locking
from micromove.summary.section import Section, same_clock


def synchrony(section: Section) -> dict[str, Any]:
    section.require_signal()
    section.require_one_clock()
    nodes = section.session.nodes
    plv = np.concatenate(
        [
            phase_locking(
                [grid.place(node.runs, lambda run: run.signal)[:, 0] for node in nodes.values()],
                rate_hz=grid.rate_hz,
            )
            for grid, _ in section.trains()
        ]
    )
    active = np.flatnonzero(~np.isnan(plv).all(axis=(0, 2)))
    plv, names = plv[:, active[:, None], active], [section.names[at] for at in active]
    networks = locking_networks(plv)
    whole = plv[~np.isnan(plv).any(axis=(1, 2))]
    return {
        "nodes": names,
        "frames": len(whole),
        "plv": whole.mean(axis=0),
        "edge_share": (whole >= EDGE_PLV).mean(axis=0),
        "degree": dict(zip(names, networks.degree.mean(axis=0), strict=True)),
        "clustering": dict(zip(names, networks.clustering.mean(axis=0), strict=True)),
        "modules": networks.modules.mean(),
        "degree_counts": np.bincount(networks.degree.ravel(), minlength=len(names)),
        "clustering_counts": np.histogram(networks.clustering, 10, (0, 1))[0],
        "module_counts": np.bincount(networks.modules, minlength=len(names) + 1),
        "shared_module": networks.shared_module,
        "synergies": [[names[at] for at in group] for group in networks.synergies],
    }


def coherence(section: Section) -> dict[str, Any]:
    sums = spectra.CrossSpectra(
        section.epochs[0].grid.rate_hz if section.epochs else section.session.nominal_rate_hz
    )
    for _, trains in section.trains():
        sums.add(trains)
    found = sums.coherence()
    keys = ("maximum", "frequency_hz", "phase_rad", "chance")
    matrices = {key: np.where(same_clock(section.session), getattr(found, key), np.nan) for key in keys}
    with np.errstate(invalid="ignore"):
        means = np.nansum(matrices["maximum"], axis=1) / (~np.isnan(matrices["maximum"])).sum(axis=1)
    return {
        "nodes": section.names,
        **matrices,
        "segments": found.segments,
        "mean": dict(zip(section.names, means, strict=True)),
    }
