"""The protocol between a unit and a host: one source for MicroPython and CPython."""
