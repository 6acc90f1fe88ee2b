"""Compile the firmware for the reference board (xtensawin), laid out as on its flash.

python -m tools.build_firmware FOLDER
"""

import argparse
from pathlib import Path

from micromove.devices import build


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    files = {f"firmware-a/{name}": content for name, content in build.compile_firmware().items()}
    files |= {"slot": b"firmware-a", "main.py": build.launcher()}
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    print(f"Firmware {build.firmware_version()}: {len(files)} files, {sum(map(len, files.values()))} bytes")


if __name__ == "__main__":
    main()
