"""Becomes main.py on a unit. `slot` names the folder to run, so one rename switches the firmware."""

import gc
import sys

with open("slot") as file:
    sys.path.insert(0, file.read())

# Loading leaves garbage between the code. Collected as it comes, it cannot cut a small heap to pieces.
gc.threshold(2048)
from firmware.main import main  # noqa: E402

gc.threshold(-1)
main()
