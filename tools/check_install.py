"""Install a wheel, then the committed code from a git URL, each in a fresh environment, and run the demo.

python -m tools.check_install
"""

import os
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(
            [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", scratch], cwd=ROOT, check=True
        )
        sources = {"wheel": str(next(Path(scratch).glob("*.whl"))), "git": f"git+{ROOT.as_uri()}"}
        for name, source in sources.items():
            folder = Path(scratch, name)
            venv.create(folder, with_pip=True)
            commands = folder / ("Scripts" if os.name == "nt" else "bin")
            subprocess.run([commands / "pip", "install", "--quiet", source], check=True)
            began_s = time.monotonic()
            subprocess.run(
                [commands / "micromove", "demo"], cwd=folder, check=True, stdout=subprocess.DEVNULL
            )
            print(f"{name}: the demo ran in {time.monotonic() - began_s:.0f} s")


if __name__ == "__main__":
    main()
