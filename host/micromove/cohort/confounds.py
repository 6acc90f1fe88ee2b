"""Whether something other than movement already tells the groups apart."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from micromove.cohort.auc import auc_of
from micromove.cohort.labels import ages_years, known_in, sexes
from micromove.cohort.lengths import TOLERANCE
from micromove.cohort.members import Cohort
from micromove.cohort.schema import Confound
from micromove.session.preparation import Preparation

WARNING_P = 0.05
TRAITS = {"noise_dps": "sensor_noise", "bandwidth_hz": "sensor_bandwidth", "bias_dps": "sensor_bias"}
_NUMERIC = ("age", "rate", "original_rate", "length", *TRAITS.values())
DEVICE_COLUMNS = ("device", "sensor", "device_type", "sensor_type", "hardware")


def confounds(cohort: Cohort, groups: Mapping[str, str], adjusted: Collection[str] = ()) -> list[Confound]:
    """Test each factor that varies between the people, and warn about each that predicts the group.

    `adjusted` names the attributes that the caller's tests allow for.
    """
    cohort.require_one_preparation(groups)
    tested = [
        test for factor, values in _factors(cohort, groups) if (test := confound(factor, values, groups))
    ]
    cohort.warn(*confound_warnings(tested, cohort.used_by(groups)[0]["preparation"], adjusted))
    return tested


def confound(factor: str, values: Mapping[str, Any], groups: Mapping[str, str]) -> Confound | None:
    """Test one factor, given by person. None if it does not vary."""
    import pandas as pd
    from scipy import stats

    from micromove.cohort.statistics import kruskal_wallis

    people = pd.DataFrame({"value": pd.Series(values), "group": pd.Series(groups)}).dropna()
    if people["value"].nunique() < 2 or people["group"].nunique() < 2:
        return None
    if factor in _NUMERIC:
        by_group = people.groupby("group")["value"]
        test = kruskal_wallis([part.to_numpy(float) for _, part in by_group])
        p = test["p"] if test else 1.0
        numbers = people["value"].to_numpy(float)
        aucs = [auc_of(numbers, (people["group"] == name).to_numpy()) for name, _ in by_group]
        detail = "; ".join(f"{name}: median {median:g}" for name, median in by_group.median().items())
    else:
        counts = pd.crosstab(people["value"], people["group"])
        p = (
            stats.fisher_exact(counts.to_numpy()).pvalue
            if counts.shape == (2, 2)
            else _shuffled_p(counts.to_numpy())
        )
        shares = counts.div(counts.sum(axis=1), axis=0).loc[people["value"]]
        aucs = [auc_of(shares[name].to_numpy(), (people["group"] == name).to_numpy()) for name in counts]
        detail = "; ".join(
            f"{name}: {counts[name].max()} of {counts[name].sum()} {counts[name].idxmax()}" for name in counts
        )
    auc = max(max(aucs), 1 - min(aucs))
    return {"factor": factor, "auc": auc, "p": float(p), "flagged": bool(p < WARNING_P), "detail": detail}


def confound_warnings(
    tested: list[Confound], preparation: Preparation, adjusted: Collection[str] = ()
) -> list[str]:
    """A sentence for each flagged factor."""
    return [
        f"Confound: {(name := test['factor'].replace('_', ' '))} alone predicts the label, "
        f"with AUC {test['auc']:.2f} and p = {test['p']:.1g} ({test['detail']}). "
        "A difference between the groups may be one of "
        f"{name}.{_advice(test['factor'], preparation, adjusted)}"
        for test in tested
        if test["flagged"]
    ]


def is_adjusted_for(factor: str, adjusted: Collection[str]) -> bool:
    """Whether a factor is among the attributes that a user named, in any letter case."""
    return factor in (name.strip().casefold() for name in adjusted)


def _advice(factor: str, preparation: Preparation, adjusted: Collection[str]) -> str:
    if is_adjusted_for(factor, adjusted):
        return " The adjusted tests allow for it."
    if factor in ("age", "sex", "length"):
        return f" `cohort compare --adjust {factor}` allows for it."
    if factor == "sensor_bias":
        if preparation["removes_bias"]:
            return " This is the bias as recorded. It was taken out wherever there was rest."
        return " Importing with --remove-bias takes it out."
    if factor in ("sensor_noise", "sensor_bandwidth"):
        advice = "Importing with --low-pass 12 evens sensors out."
        if preparation["low_pass_hz"]:
            advice = "It is taken before the low-pass, which evens out much of it."
        return f" Tremor shows in this estimate too. {advice}"
    return ""


def person_traits(cohort: Cohort, people: Collection[str], trait: str) -> dict[str, float]:
    """One trait of each person's gyros, as the median over their nodes and sessions that show it."""
    values = defaultdict(list)
    for sensor in (sensor for row in cohort.used_by(people) for sensor in row["sensors"]):
        if sensor["participant"] in people and sensor[trait] is not None:
            values[sensor["participant"]].append(sensor[trait])
    return {person: float(np.median(known)) for person, known in values.items()}


def _shuffled_p(counts: Any) -> float:
    """Chi-square against tables with the same margins, since its own law fails in sparse tables."""
    from scipy import stats

    expected = stats.contingency.expected_freq(counts)
    draw = stats.random_table(counts.sum(axis=1), counts.sum(axis=0), seed=np.random.default_rng(0))
    chi_square = ((np.concatenate([[counts], draw.rvs(1999)]) - expected) ** 2 / expected).sum(axis=(1, 2))
    return float(np.mean(chi_square >= chi_square[0] - 1e-9))


def _factors(cohort: Cohort, groups: Mapping[str, str]) -> Iterator[tuple[str, Mapping[Any, Any]]]:
    import pandas as pd

    sessions = pd.DataFrame(cohort.used_by(groups)).explode("participants").groupby("participants")

    yield "device", known_in(cohort.attributes, DEVICE_COLUMNS) or sessions["device"].last().to_dict()
    yield "rate", sessions["rate_hz"].last().to_dict()
    if any(row["original_rate_hz"] != row["nominal_rate_hz"] for row in cohort.used_by(groups)):
        yield "original_rate", sessions["original_rate_hz"].mean().to_dict()
    lengths_s = sessions["length_s"].mean()
    if lengths_s.max() > (1 + TOLERANCE) * lengths_s.min():
        yield "length", lengths_s.to_dict()
    for trait, factor in TRAITS.items():
        yield (
            factor,
            {person: float(f"{value:.2g}") for person, value in person_traits(cohort, groups, trait).items()},
        )
    yield "sex", sexes(cohort.attributes)
    yield "age", ages_years(cohort.attributes)
