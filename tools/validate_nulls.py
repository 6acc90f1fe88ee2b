"""Run every p-value, interval, flag and verdict on real recordings in which nothing is there.

    python -m tools.validate_nulls RECORDINGS [--only NAME]... [--every-set] [--quick]

Beside each null stands a planted effect that must still be found. It prints a Markdown table with each
row's worst set, and exits 1 if any set misses its limit by more than chance allows.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from micromove.public import inside_micromove
from tools.nulls import classifier, day, groups, pairs, spikes, visits
from tools.nulls.rows import Row, Scope

# A measure with a p-value, an interval or a verdict is not done until it has its rows in one of these.
CHECKS: dict[str, Callable[[Scope], Iterator[Row]]] = {
    check.__name__: check
    for check in (
        *(pairs.strangers_as_one_body, pairs.small_bodies, pairs.strangers_as_dyads),
        *(pairs.planted_followers, pairs.strangers_as_one_leg, pairs.two_clocks),
        *(spikes.gamma_intervals, spikes.dip, spikes.dependence),
        *(groups.shuffled_labels, groups.other_tests, groups.confound_flags, groups.spaces),
        *(groups.scores_and_covariates, groups.one_group_split, groups.tremor_sweep),
        *(visits.changes, visits.icc_intervals, classifier.coin_tosses, classifier.permutations),
        *(day.false_states, day.rest_tremor, day.stable_days),
    )
}


def table_lines(rows: Iterable[Row], *, every_set: bool) -> Iterator[str]:
    by_kind = defaultdict(list)
    for row in rows:
        by_kind[row.output, row.given].append(row)
    for same in by_kind.values():
        pooled = sum(row.hits for row in same) / sum(row.trials for row in same)
        worst = max(same, key=lambda row: (row.verdict == "MISSED", row.miss, -row.share))
        for row in same if every_set else [worst]:
            cells = [
                row.output,
                row.given,
                _limits(row),
                f"{pooled:.1%}",
                f"{row.share:.1%} of {row.trials}",
                row.source,
            ]
            yield f"| {' | '.join(cells)} | {'' if row.verdict == 'met' else row.verdict} |"


def _limits(row: Row) -> str:
    lowest, highest = f"{100 * row.lowest:g}%", f"{100 * row.highest:g}%"
    if row.highest < 1:
        return f"{lowest} to {highest}" if row.lowest else f"at most {highest}"
    return f"at least {lowest}" if row.lowest else "none"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--only", action="append", choices=CHECKS, metavar="NAME", help=", ".join(CHECKS))
    parser.add_argument("--every-set", action="store_true", help="print each set, not only the worst")
    parser.add_argument("--quick", action="store_true", help="the subset that the tests run")
    options = parser.parse_args()
    print(
        "| Output | Input | Limit | All sets | Worst | In | Beyond the limit |\n|---|---|---|---|---|---|---|"
    )
    is_missed = False
    for name in options.only or CHECKS:
        with inside_micromove():
            rows = list(CHECKS[name](Scope(options.recordings, options.quick)))
        print("\n".join(table_lines(rows, every_set=options.every_set)), flush=True)
        is_missed |= any(row.verdict == "MISSED" for row in rows)
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main())
