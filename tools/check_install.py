"""Check that micromove installs as the README says, on the oldest and the newest Python that it names.

    python -m tools.check_install [--resolve-only] [--python PROGRAM]

First it checks that the install needs no compiler on the systems that homes and laboratories use. Then, in
fresh environments, it installs a wheel and the committed code from a git URL, and runs the demo from each.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# A test holds these to pyproject.toml and the README.
EXTRAS = ("formats", "gait")
OLDEST_PYTHON = "3.11"
NEWEST_PYTHON = "3.13"  # after it, the PyWavelets that mobgap asks for has no wheel
NEWEST_PYTHON_WITHOUT_EXTRAS = "3.15"
# A Raspberry Pi with a 64-bit system and the usual desktops, each with the extras that have wheels there.
PLATFORMS = {
    "aarch64-manylinux_2_36": ("gait",),
    "x86_64-manylinux_2_36": EXTRAS,
    "x86_64-pc-windows-msvc": EXTRAS,
    "aarch64-apple-darwin": EXTRAS,
    "x86_64-apple-darwin": EXTRAS,
}
# These come as source, but are pure Python, so pip builds them without a compiler.
PURE_PYTHON = ("esptool",)


def resolves(platform: str, version: str, extras: tuple[str, ...]) -> bool:
    """Whether every dependency has a wheel there. uv can tell for another system; pip goes by this one's."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "--quiet", "--only-binary", ":all:"]
    command += [f"--no-binary={name}" for name in PURE_PYTHON]
    command += [f"--extra={name}" for name in extras]
    command += ["--python-platform", platform, "--python-version", version, str(ROOT / "pyproject.toml")]
    result = subprocess.run(command, capture_output=True, text=True)
    outcome = result.stderr.strip() if result.returncode else "needs no compiler"
    print(f"{platform}, Python {version}, {' and '.join(extras) or 'no extras'}: {outcome}", flush=True)
    return result.returncode == 0


def version_of(program: str) -> str | None:
    """This Python's version, or None if there is none of that name that starts."""
    if not shutil.which(program):
        return None
    result = subprocess.run([program, "--version"], capture_output=True, text=True)
    return None if result.returncode else result.stdout.strip()


def runs_the_demo(program: str, source: str) -> bool:
    """Whether the demo runs after this Python has installed "wheel" or "git" into a fresh environment."""
    if (version := version_of(program)) is None:
        print(f"{program} was not tried, since it is missing: install it, or give its path with --python.")
        return False
    with tempfile.TemporaryDirectory() as scratch:
        # The pip that comes with Python 3.11 refuses a git URL without a host.
        url = "git+" + ROOT.as_uri().replace("file:///", "file://localhost/", 1)
        if source == "wheel":
            build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", scratch]
            subprocess.run(build, cwd=ROOT, check=True)
            url = next(Path(scratch).glob("*.whl")).as_uri()
        folder = Path(scratch, "environment")
        commands = folder / ("Scripts" if os.name == "nt" else "bin")
        # With PYTHONPATH the demo could run the checkout, and pip could pass over what it finds there.
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        requirement = f"micromove[{','.join(EXTRAS)}] @ {url}"
        steps: list[list[str | Path]] = [
            [program, "-m", "venv", folder],
            [commands / "pip", "install", "--quiet", "--no-compile", requirement],
            [commands / "micromove", "demo", "--out", folder / "demo"],
        ]
        for step in steps:
            began_s = time.monotonic()
            if subprocess.run(step, env=environment, stdout=subprocess.DEVNULL).returncode:
                print(f"{version}, {source}: {Path(step[0]).name} failed")
                return False
        print(f"{version}, {source}: the demo ran in {time.monotonic() - began_s:.0f} s", flush=True)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--resolve-only", action="store_true", help="install nothing")
    parser.add_argument(
        "--python",
        action="append",
        metavar="PROGRAM",
        help=f"install with this one; repeat for more. Default: python{OLDEST_PYTHON}, python{NEWEST_PYTHON}",
    )
    arguments = parser.parse_args()
    passed = []
    for platform, extras in PLATFORMS.items():
        passed += [resolves(platform, version, extras) for version in (OLDEST_PYTHON, NEWEST_PYTHON)]
        passed.append(resolves(platform, NEWEST_PYTHON_WITHOUT_EXTRAS, ()))
    if not arguments.resolve_only:
        programs = arguments.python or [f"python{OLDEST_PYTHON}", f"python{NEWEST_PYTHON}"]
        passed += [runs_the_demo(program, "wheel") for program in programs]
        passed.append(runs_the_demo(programs[0], "git"))
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
