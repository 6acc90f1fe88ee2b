"""The figures of one session."""
