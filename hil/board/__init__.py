"""A virtual board. This code runs inside the unit's process, underneath the firmware."""
