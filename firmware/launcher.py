"""Becomes main.py on a unit. `slot` names the folder to run, so one rename switches the firmware."""

import sys

with open("slot") as file:
    sys.path.insert(0, file.read())

from firmware.main import main

main()
