"""Arrays in, frozen results out, no I/O. NaN marks a missing sample everywhere."""
