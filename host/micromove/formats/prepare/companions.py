"""Devices that write each sensor by itself, with its own timestamps: they become one table."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from micromove.formats.row_numbers import count_below
from micromove.formats.table import SampleTable
from micromove.formats.times.period import EVIDENCE_ROWS
from micromove.measures.arrays import Floats
from micromove.session.samples import Values, computed


def join_companions(
    tables: list[SampleTable], leading_kind: str
) -> list[tuple[SampleTable, list[SampleTable]]]:
    """Each whole table, with the tables that went into it. Second views of one sensor are left out.

    The sensor that spikes are taken from keeps its samples. The others' go to its nearest, each used once.
    """
    joined = [
        (table, [table]) for table in tables if table.rank is None and not _is_second_view(table, tables)
    ]
    devices = defaultdict(list)
    for table in tables:
        if table.rank is not None:
            devices[table.path.parent, table.format, table.device, table.sites[0]].append(table)
    for members in devices.values():
        best: dict[str, SampleTable] = {}
        for table in sorted(members, key=lambda table: table.rank or 0):
            kinds = [kind for _, kind in table.axes]
            kind = leading_kind if leading_kind in kinds else kinds[0]
            if best.setdefault(kind, table) is not table and best[kind].rank == table.rank:
                joined.append((table, [table]))  # another recording, not another view of this one
        lead = best.get(leading_kind) or next(iter(best.values()))
        others = [table for table in best.values() if table is not lead]
        whole = replace(lead, axes=dict(lead.axes), warnings=list(lead.warnings))
        for other in others:
            assert lead.time_s is not None and other.time_s is not None
            for sensor in [sensor for sensor in other.axes if sensor not in whole.axes]:
                whole.axes[sensor] = placed_at(lead.time_s, other.time_s, other.axes[sensor])
            whole.warnings += other.warnings
        joined.append((whole, [lead, *others]))
    return sorted(joined, key=lambda pair: tables.index(pair[1][0]))


def placed_at(row_times_s: Values, times_s: Values, values: Values) -> Values:
    """`values`, which were read at `times_s`, each at its nearest row. Other rows are NaN.

    Both series of times must rise.
    """
    step_s = np.median(np.diff(row_times_s[:EVIDENCE_ROWS]))

    def read(start: int, stop: int) -> Floats:
        first = max(start - 1, 0)  # the rows on both sides may be nearer to a reading
        rows_s = row_times_s[first : stop + 1]
        low = max(count_below(times_s, rows_s.min()) - 1, 0)
        near = slice(low, count_below(times_s, rows_s.max()) + 1)
        near_s = times_s[near]
        # Of two that are as near, it is always the earlier, so that every reading finds a row.
        nearest = np.ceil(np.interp(rows_s, near_s, np.arange(len(near_s))) - 0.5).astype(np.int64)
        apart_s = np.abs(near_s[nearest] - rows_s)
        is_kept, is_shared = apart_s <= step_s, nearest[1:] == nearest[:-1]
        is_kept[1:] &= ~is_shared | (apart_s[1:] < apart_s[:-1])
        is_kept[:-1] &= ~is_shared | (apart_s[:-1] <= apart_s[1:])
        return np.where(is_kept[:, None], values[near][nearest], np.nan)[start - first : stop - first]

    return computed(row_times_s, (len(row_times_s), values.shape[1]), read)


def _is_second_view(table: SampleTable, tables: list[SampleTable]) -> bool:
    """Whether it holds only the orientation of a sensor whose gyro is in a file beside it, and warn if so."""
    if table.time_s is None or {table.units.get(sensor) for sensor in table.axes} != {"derived"}:
        return False
    for other in tables:
        if other.time_s is None or other.path.parent != table.path.parent or other.clock != table.clock:
            continue
        has_gyros = all(other.units.get((site, "gyr"), "derived") != "derived" for site in table.sites)
        if has_gyros and np.abs(_ends_s(other.time_s) - _ends_s(table.time_s)).max() < 0.02 * np.ptp(
            _ends_s(table.time_s)
        ):
            other.warnings.append(
                f"{table.path.name} is passed over, as the orientation of {other.path.name}'s sensor."
            )
            return True
    return False


def _ends_s(time_s: Values) -> Floats:
    return time_s[np.array([0, len(time_s) - 1])]
