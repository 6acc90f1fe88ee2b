"""Classification on PADS, confounds in the clinical walks, and test-retest reliability, through the commands.

    python -m tools.validate_cohorts RECORDINGS [--leave-one-out]

Exits 1 if Parkinson's against healthy misses a target.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from tools import manifests

TARGETS = {"full": {"auc": 0.90, "balanced_accuracy": 0.80}, "paper": {"auc": 0.75}}
_OTHERS = ("Other Movement Disorders", "Essential Tremor", "Atypical Parkinsonism", "Multiple Sclerosis")


def _micromove(study: Path, *arguments: object) -> Any:
    command = [sys.executable, "-m", "micromove", *map(str, arguments), "--study", str(study), "--json"]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def _print_scores(title: str, result: dict[str, Any]) -> None:
    for name, scores in {
        title: result,
        **{f"  baseline {key}": scores for key, scores in result["baselines"].items()},
    }.items():
        figures = " ".join(
            f"{key} {scores[key]:.3f}" for key in ("auc", "balanced_accuracy", "sensitivity", "specificity")
        )
        print(f"{name}: {figures}, interval {scores['auc_ci'][0]:.3f}-{scores['auc_ci'][1]:.3f}", flush=True)
    for confound in result["confounds"]:
        print(
            f"  {confound['factor']}: AUC {confound['auc']:.2f}, "
            f"{'flagged' if confound['flagged'] else 'not flagged'}"
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("recordings", type=Path)
    parser.add_argument(
        "--leave-one-out", action="store_true", help="for the paper's features; takes minutes"
    )
    options = parser.parse_args()
    recordings = options.recordings
    missed = []
    with tempfile.TemporaryDirectory() as scratch:
        pads, clinical, repeated = studies = [
            Path(scratch, name) for name in ("pads", "clinical", "repeated")
        ]
        for study, rows_of in zip(
            studies, (manifests.pads, manifests.clinical_gait, manifests.repeated_gait), strict=True
        ):
            _micromove(
                study,
                "import",
                "--manifest",
                manifests.write_manifest(study.with_suffix(".csv"), rows_of(recordings)),
            )
        parkinsons = ("classify", "evaluate", "--label", "condition", "--positive", "Parkinson's")
        for features in ("full", "spikes", "paper"):
            folds = ("--folds", 1000) if options.leave_one_out and features == "paper" else ()
            result = _micromove(pads, *parkinsons, "--negative", "Healthy", "--features", features, *folds)
            _print_scores(f"against healthy, {features}", result)
            missed += [
                f"{features} {key}" for key, least in TARGETS.get(features, {}).items() if result[key] < least
            ]
        others = [part for other in _OTHERS for part in ("--negative", other)]
        for features in ("full", "spikes"):
            _print_scores(
                f"against the other disorders, {features}",
                _micromove(pads, *parkinsons, *others, "--features", features),
            )
        neurological = ("--label", "PathologyGroup", "--positive", "Neurological", "--negative", "Healthy")
        _print_scores(
            "clinical walks",
            _micromove(clinical, "classify", "evaluate", *neurological, "--features", "full"),
        )
        for cell in _micromove(repeated, "cohort", "track")["reliability"]:
            low, high = cell["icc_ci"]
            print(
                f"{cell['node']} {cell['measure']}: ICC {cell['icc']:.2f} ({low:.2f} to {high:.2f}), "
                f"{cell['people']} people"
            )
    print("Missed:", ", ".join(missed) or "nothing")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
