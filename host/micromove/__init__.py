"""Measure micro-movements. The names below load on first use, so the command line starts quickly."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from micromove.measures.entropy import approximate_entropy
    from micromove.measures.gamma import fit_gamma
    from micromove.measures.granger import granger_lags
    from micromove.measures.spikes import extract_mms
    from micromove.measures.transfer import transfer_entropy
    from micromove.study.study import Study

__all__ = ["Study", "approximate_entropy", "extract_mms", "fit_gamma", "granger_lags", "transfer_entropy"]

_MODULES = {
    "Study": "study.study",
    "approximate_entropy": "measures.entropy",
    "extract_mms": "measures.spikes",
    "fit_gamma": "measures.gamma",
    "granger_lags": "measures.granger",
    "transfer_entropy": "measures.transfer",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'micromove' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"micromove.{_MODULES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
