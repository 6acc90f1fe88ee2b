"""Whether something other than movement already tells the groups apart."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from scipy import stats

from micromove.cohort.labels import ages_years, known_in, sexes
from micromove.cohort.members import Cohort
from micromove.cohort.statistics import auc_of

WARNING_P = 0.05
_DEVICE_COLUMNS = ("device", "sensor", "device_type", "sensor_type", "hardware")


def confounds(cohort: Cohort, groups: Mapping[str, str]) -> list[dict[str, Any]]:
    """Each factor that varies, with the AUC that it reaches alone on its best group.

    Warns of those that tell.
    """
    found = []
    for factor, values in _factors(cohort, groups):
        own = pd.DataFrame({"value": pd.Series(values), "group": pd.Series(groups)}).dropna()
        if own["value"].nunique() < 2 or own["group"].nunique() < 2:
            continue
        if factor in ("age", "rate"):
            by_group = own.groupby("group")["value"]
            p = stats.kruskal(*(part.to_numpy(float) for _, part in by_group)).pvalue
            aucs = [
                auc_of(own["value"].to_numpy(float), (own["group"] == name).to_numpy())
                for name, _ in by_group
            ]
            detail = "; ".join(f"{name}: median {median:g}" for name, median in by_group.median().items())
        else:
            counts = pd.crosstab(own["value"], own["group"])
            test = stats.fisher_exact if counts.shape == (2, 2) else stats.chi2_contingency
            p = test(counts.to_numpy()).pvalue
            shares = counts.div(counts.sum(axis=1), axis=0).loc[own["value"]]
            aucs = [auc_of(shares[name].to_numpy(), (own["group"] == name).to_numpy()) for name in counts]
            detail = "; ".join(
                f"{name}: {counts[name].max()} of {counts[name].sum()} {counts[name].idxmax()}"
                for name in counts
            )
        auc = max(max(own_auc, 1 - own_auc) for own_auc in aucs)
        found.append(
            {"factor": factor, "auc": auc, "p": float(p), "flagged": bool(p < WARNING_P), "detail": detail}
        )
        if p < WARNING_P:
            cohort.warn(
                f"Confound: {factor} alone predicts the label, "
                f"with AUC {auc:.2f} and p = {p:.1g} ({detail}). "
                f"A difference between the groups may be one of {factor}."
            )
    return found


def _factors(cohort: Cohort, groups: Mapping[str, str]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    def recorded(key: str) -> dict[str, Any]:
        return {person: row[key] for row in cohort.used_by(groups) for person in row["participants"]}

    yield "device", known_in(cohort.attributes, _DEVICE_COLUMNS) or recorded("device")
    yield "rate", recorded("rate_hz")
    yield "sex", sexes(cohort.attributes)
    yield "age", ages_years(cohort.attributes)
