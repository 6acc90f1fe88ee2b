"""Manifests for the public cohorts, each from its own folder."""

import csv
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

Row = dict[str, object]
_GAIT_SITES = {"lb": "lumbar", "lf": "left_foot", "rf": "right_foot"}


def pads(recordings: Path) -> Iterator[Row]:
    return _cohort(recordings / "pads-wrist-gyro", "id", site="wrist", gyro_unit="rad/s")


def clinical_gait(recordings: Path) -> Iterator[Row]:
    return _cohort(recordings / "gait-feet-clinical", "Code", site="foot", gyro_unit="deg/s")


def repeated_gait(recordings: Path) -> Iterator[Row]:
    for path in sorted((recordings / "gait-healthy-9axis").resolve().glob("*.txt.gz")):
        person, trial, site = path.name.removesuffix(".txt.gz").replace("_", "-").split("-")
        yield {
            "path": path,
            "participant": person,
            "session": trial,
            "site": _GAIT_SITES[site],
            "rate_hz": 100,
        }


def first_of_each(rows: Iterator[Row], column: str, counts: dict[str, int]) -> Iterator[Row]:
    left = Counter(counts)
    for row in rows:
        if left[str(row[column])] > 0:
            left[str(row[column])] -= 1
            yield row


def write_manifest(path: Path, rows: Iterator[Row]) -> Path:
    first = next(rows)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(first))
        writer.writeheader()
        writer.writerows([first, *rows])
    return path


def _cohort(folder: Path, id_column: str, **recorded: str) -> Iterator[Row]:
    with (folder / "participants.csv").open(newline="", encoding="utf-8") as file:
        for person in csv.DictReader(file):
            name = person.pop(id_column)
            yield {
                "path": folder.resolve() / f"{name}.csv.gz",
                "participant": name,
                "rate_hz": 100,
                **recorded,
                **person,
            }
