"""Named channels of one rate, as EDF and XDF hold them."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from micromove.formats.columns import axis_column, renamed, sensor_columns
from micromove.formats.table import SampleTable
from micromove.names import clean
from micromove.session.samples import Values


def table_of_channels(
    path: Path,
    format_name: str,
    names: Sequence[str],
    units: Sequence[str],
    columns_of: Callable[[list[int]], Values],
    column_map: Mapping[str, str],
) -> SampleTable | None:
    """A table of the channels whose names are known, or None if none is.

    `columns_of` gives the samples [row, column] of the channels at some places.
    """
    header = renamed(names, column_map)
    columns = list(filter(None, map(axis_column, header)))
    if len(columns) < 3 and not any(named.axis == "" for named in columns):
        return None
    sensors, named_units = sensor_columns(path, header)
    axes = {sensor: columns_of(columns_at) for sensor, columns_at in sensors.items()}
    given = {sensor: clean(units[at[0]]).casefold() for sensor, at in sensors.items() if clean(units[at[0]])}
    used = {at for columns_at in sensors.values() for at in columns_at}
    unused = [name for at, name in enumerate(names) if at not in used]
    return SampleTable(path, format_name, axes, given | named_units, unused_columns=unused)
