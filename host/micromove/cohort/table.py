"""Every figure of every session, one a row."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, compress
from typing import TYPE_CHECKING, Any

from micromove.cohort.lengths import TOLERANCE
from micromove.cohort.members import Cohort
from micromove.cohort.session_figures import FIGURE_COLUMNS, session_figures
from micromove.errors import InputError
from micromove.public import public, warn_script
from micromove.summary.selection import chosen_measures

if TYPE_CHECKING:
    import pandas as pd

_SESSION_COLUMNS = ("label", "day", "synthetic", "method", "signal", "nominal_rate_hz")


@dataclass(frozen=True, eq=False)
class SessionRows:
    """One session's rows. Each is its `facts`, a figure, and the attributes of the figure's person."""

    facts: tuple[Any, ...]
    figures: list[list[Any]]  # a list for each of `FIGURE_COLUMNS`
    attributes: Mapping[str | None, tuple[str, ...]]

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return (self.facts + row + self.attributes[row[0]] for row in zip(*self.figures, strict=True))


def tidy_rows(
    cohort: Cohort, measures: Sequence[str], participants: Iterable[str] = ()
) -> tuple[list[str], Iterator[SessionRows]]:
    """The header, and the rows one session at a time. The cohort has its warnings once all are read.

    An attribute that shares a column's name is renamed.
    """
    people = set(cohort.people_named(participants))
    try:
        cohort.require_comparable(people)
    except InputError as error:
        cohort.warn(str(error))
    state = {"state": cohort.state} if cohort.state else {}
    columns = [
        "session",
        *state,
        *(f"session_{key}" if key == "label" else key for key in _SESSION_COLUMNS),
        *FIGURE_COLUMNS,
    ]
    names = list({name.casefold(): name for person in cohort.attributes.values() for name in person}.values())
    labels = [cohort.labels(name) for name in names]
    attributes: dict[str | None, tuple[str, ...]] = {None: ("",) * len(names)}  # for what two people share
    attributes |= {person: tuple(values[person] for values in labels) for person in people}

    def rows() -> Iterator[SessionRows]:
        for session, figures in cohort.measured(people, session_figures, measures=list(measures)):
            facts = (session["id"], *state.values(), *(session[key] for key in _SESSION_COLUMNS))
            by_column = figures["columns"]
            named = {person: attributes[person] for person in attributes.keys() & by_column[0]}
            if len(named) < len(set(by_column[0])):  # the other person of two was not asked for
                is_kept = [person in named for person in by_column[0]]
                by_column = [list(compress(column, is_kept)) for column in by_column]
            yield SessionRows(facts, by_column, named)
        cohort.warn_of_false_links()
        try:
            cohort.require_one_preparation(people)
        except InputError as error:
            cohort.warn(str(error))
        lengths_s = [session["length_s"] for session in cohort.used_by(people)]
        if max(lengths_s) > (1 + TOLERANCE) * min(lengths_s):
            cohort.warn(
                f"The recordings last from {min(lengths_s):g} to {max(lengths_s):g} s, and GC, edges, the "
                "dip and coherence depend on length. `cohort compare` takes those on equal lengths."
            )

    return [
        *columns,
        *(f"participant_{name}" if name.casefold() in columns else name for name in names),
    ], rows()


@public
def tidy_table(
    cohort: Cohort, measures: str | Iterable[str] = (), *, participants: Iterable[str] = ()
) -> "pd.DataFrame":
    """Every figure of every session, one a row, with the people's attributes, as `cohort table` gives them.

    It warns of sessions that cannot be read, and of those that should not be compared.

    Args:
        cohort: The people.
        measures: Names as in `--measures`, such as "quick", to add to the default figures.
        participants: Only these people; by default everybody.
    """
    import pandas as pd

    cohort = cohort.afresh()
    header, rows = tidy_rows(cohort, chosen_measures(measures), participants)
    table = pd.DataFrame(chain.from_iterable(rows), columns=header)
    warn_script(cohort.facts()["warnings"])
    return table
