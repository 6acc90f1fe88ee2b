"""MicroPython firmware of a unit."""
