"""Long tables, in which a column says whose sample, or which sensor's, each row is."""

import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from micromove.errors import InputError
from micromove.formats.columns import UNNAMED_SITE, is_body_site, site_name
from micromove.formats.row_numbers import NumberList
from micromove.formats.table import MAX_SITES, SampleTable
from micromove.formats.text.roles import Roles
from micromove.formats.text.rows import Labels
from micromove.measures.arrays import Ints
from micromove.names import checked_name, listed, name_key
from micromove.session.samples import Numbers, pieces_of
from micromove.session.spool import Spool

MAX_PEOPLE = 10_000
_SENSOR_KIND = re.compile(r"(?:gyr|acc|mag|linear|grav|rotation|orient)[a-z_]*")


def split_by_identity(
    table: SampleTable, roles: Roles, labels: Mapping[int, Labels], header: list[str]
) -> list[SampleTable]:
    """A table for each person and sensor that the identity columns name."""
    people = [at for at in [roles.person] if at is not None and len(_names(labels[at])) > 1]
    devices = [at for at in (*roles.devices, *roles.maybe_devices) if not _are_kinds(labels[at])]
    parts, spool = [], Spool() if table.is_long else None
    for rows in _groups(table, people, labels, header, None, MAX_PEOPLE, spool):
        varied = _telling_columns(
            table,
            [at for at in devices if _parts_sensors(table, labels[at], rows, is_sure=at in roles.devices)],
            labels,
        )
        for sensor_rows in _groups(table, varied, labels, header, rows, MAX_SITES, spool):
            part = table if sensor_rows is None else table.part(rows=sensor_rows)
            first = 0 if sensor_rows is None else int(sensor_rows[0])
            if spool and varied:
                part.copy_to(spool)
            part.person = next(((header[at], _text_at(labels[at], first)) for at in people), None)
            for at in devices:
                text = _text_at(labels[at], first)
                if at in varied or (len(_names(labels[at])) == 1 and is_body_site(site_name(text))):
                    _name_sites(part, header[at], text, is_one_of_several=at in varied)
                    if at in varied and at in roles.maybe_devices and not all(map(is_body_site, part.sites)):
                        part.warnings.append(
                            f"Column {header[at]} of {table.path.name} was read as naming sensors: if it "
                            f'names people, add --map "{header[at]}=participant".'
                        )
                elif not varied and len(_names(labels[at])) > 1 and not people:
                    part.warnings.append(
                        f"Column {header[at]} of {table.path.name} changes "
                        f"({listed(_names(labels[at]), 3)}), and "
                        "all rows were read as one sensor's: if they are not, add --map "
                        f'"{header[at]}=sensor" or "{header[at]}=participant".'
                    )
            parts.append(part)
    return parts


def _names(labels: Labels) -> list[str]:
    return [text for text in labels.texts if text]


def _are_kinds(labels: Labels) -> bool:
    """Some loggers name the kind of reading there, such as `gyro`, which is no device."""
    return all(_SENSOR_KIND.fullmatch(name_key(text)) for text in _names(labels))


def _text_at(labels: Labels, row: int) -> str:
    return labels.texts[int(labels.codes(row + 1)[row:][0])]


def _parts_sensors(table: SampleTable, labels: Labels, rows: Numbers | None, *, is_sure: bool) -> bool:
    """A column such as `position` may also name a posture. It names sensors if their times overlap."""
    if len(_names(labels)) < 2:
        return False
    if not is_sure and len(labels.texts) > MAX_SITES:
        return False
    codes, times = labels.codes(table.rows), table.time_s if table.time_s is not None else table.counter
    changes, count = 0, table.rows if rows is None else len(rows)
    for piece in pieces_of(1, count):
        some = slice(piece.start - 1, piece.stop) if rows is None else rows[piece.start - 1 : piece.stop]
        is_change = np.diff(codes[some]) != 0
        changes += int(is_change.sum())
        goes_back = changes and times is not None and (np.diff(times[some])[is_change] < 0).any()
        if goes_back or changes > (0 if is_sure else count / 20):
            return True
    return False


def _telling_columns(table: SampleTable, columns: list[int], labels: Mapping[int, Labels]) -> list[int]:
    """Of columns that say the same, such as a serial number and a site, the one that names sites."""
    kept: list[int] = []
    kinds = 1
    for at in sorted(
        columns, key=lambda at: not all(is_body_site(site_name(text)) for text in _names(labels[at]))
    ):
        finer: set[int] = set()
        for rows in pieces_of(0, table.rows):
            finer.update(np.unique(_combined(table, [labels[one] for one in (*kept, at)], rows)).tolist())
        if len(finer) > kinds:
            kept.append(at)
            kinds = len(finer)
    return kept


def _combined(table: SampleTable, columns: list[Labels], rows: slice | Ints) -> Ints:
    """For each of these rows, a number that stands for its texts in these columns."""
    combined = columns[0].codes(table.rows)[rows]
    for labels in columns[1:]:
        combined = combined * len(labels.texts) + labels.codes(table.rows)[rows]
    return combined


def _groups(
    table: SampleTable,
    columns: list[int],
    labels: Mapping[int, Labels],
    header: list[str],
    rows: Numbers | None,
    most: int,
    spool: Spool | None,
) -> list[Numbers | None]:
    """The rows of each combination of these columns' texts. None stands for all rows."""
    if not columns:
        return [rows]
    groups: dict[int, NumberList] = defaultdict(lambda: NumberList(spool))
    for piece in pieces_of(0, table.rows if rows is None else len(rows)):
        some = np.arange(piece.start, piece.stop) if rows is None else rows[piece]
        for at in (at for at in columns if "" in labels[at].texts):
            if (is_empty := labels[at].codes(table.rows)[some] == labels[at].texts.index("")).any():
                raise InputError(
                    f"{table.where(int(some[is_empty.argmax()]))}: {header[at]} is empty; fill it in or "
                    "remove that line."
                )
        combined = _combined(table, [labels[at] for at in columns], some)
        order = np.argsort(combined, kind="stable")
        kinds, firsts = np.unique(combined[order], return_index=True)
        if len(groups.keys() | set(kinds.tolist())) > most:
            name = header[columns[0]]
            raise InputError(
                f'Column {name} of {table.path} has over {most} values: pass it over with --map "{name}=".'
            )
        for kind, members in zip(kinds.tolist(), np.split(some[order], firsts[1:]), strict=True):
            groups[kind].add(members)
    return [groups[kind].numbers() for kind in sorted(groups)]


def _name_sites(table: SampleTable, column: str, text: str, *, is_one_of_several: bool) -> None:
    key = name_key(text)
    name = site_name(text) if re.search(r"[^\W\d_]", key) else f"{name_key(column).removesuffix('_id')}_{key}"
    names = {
        site: checked_name(
            name if site == UNNAMED_SITE else site_name(f"{name}_{site}"), f"A site in {table.path}"
        )
        for site in table.sites
        if site == UNNAMED_SITE or is_one_of_several
    }
    if names:
        table.rename_sites(names)
        table.evidence.site = f"its column {column}"
