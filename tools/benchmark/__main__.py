"""Time the kernels beside their peers, the commands at scale, and the firmware.

    python -m tools.benchmark [kernels] [scale] [long_files] [untidy_files] [cohort] [home] [firmware]

Exits 1 if a target is missed or a peer disagrees. `scale`, `long_files` and `untidy_files` need Linux or
macOS, and `firmware` valgrind.
"""

import argparse
import subprocess
import sys
from importlib import import_module

_PARTS = ("kernels", "scale", "long_files", "untidy_files", "cohort", "home", "firmware")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*")
    parts = parser.parse_args().parts or _PARTS
    if not {*parts} <= {*_PARTS}:
        parser.error(f"choose from {', '.join(_PARTS)}")
    if len(parts) > 1:  # a command inherits its parent's memory figure, so each part gets a new process
        return max(subprocess.call([sys.executable, "-m", "tools.benchmark", part]) != 0 for part in parts)
    misses = 0
    for line, is_met in import_module(f"tools.benchmark.{parts[0]}").figures():
        print(line if is_met else f"{line}  MISSED", flush=True)
        misses += not is_met
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
