"""Measure the screener on PADS, Parkinson's against healthy, through the product's own commands.

    python -m tools.validate_pads FOLDER [--method peak|deviation]

FOLDER holds `participants.csv` and one `<id>.csv.gz` a person. Exits 1 if the AUC is below the target.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

TARGET_AUC = 0.75
POSITIVE, NEGATIVE = "Parkinson's", "Healthy"


def evaluate_pads(folder: Path, *, method: str = "peak") -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        manifest, study = Path(scratch, "manifest.csv"), Path(scratch, "study")
        write_manifest(folder, manifest)
        _micromove(study, "import", "--manifest", str(manifest), "--method", method)
        labels = ("--label", "condition", "--positive", POSITIVE, "--negative", NEGATIVE)
        return _micromove(study, "classify", "evaluate", *labels, "--features", "paper")


def write_manifest(folder: Path, manifest: Path, *, per_class: int | None = None) -> None:
    """`per_class` keeps only the first people of each class, in the order of their ids."""
    taken: Counter[str] = Counter()
    with (
        (folder / "participants.csv").open(newline="", encoding="utf-8") as people,
        manifest.open("w", newline="", encoding="utf-8") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(["path", "participant", "site", "rate_hz", "gyro_unit", "condition"])
        for person in csv.DictReader(people):
            condition = person["condition"]
            if condition in (POSITIVE, NEGATIVE) and taken[condition] != per_class:
                taken[condition] += 1
                path = folder.resolve() / f"{person['id']}.csv.gz"
                writer.writerow([path, person["id"], "wrist", 100, "rad/s", condition])


def _micromove(study: Path, *arguments: str) -> dict[str, Any]:
    command = [sys.executable, "-m", "micromove", *arguments, "--study", str(study), "--json"]
    document: dict[str, Any] = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return document


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--method", choices=["peak", "deviation"], default="peak")
    options = parser.parse_args()
    if not (options.folder / "participants.csv").is_file():
        parser.error(f"{options.folder} has no participants.csv")
    result = evaluate_pads(options.folder, method=options.method)
    low, high = result["auc_ci"]
    print(
        f"{result['positives']} {POSITIVE} against {result['negatives']} {NEGATIVE}, method {options.method}"
    )
    print(f"AUC {result['auc']:.3f} ({low:.3f}-{high:.3f}), target {TARGET_AUC}")
    for key in ("balanced_accuracy", "sensitivity", "specificity"):
        print(f"{key} {result[key]:.3f}")
    return int(result["auc"] < TARGET_AUC)


if __name__ == "__main__":
    sys.exit(main())
