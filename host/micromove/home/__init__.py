"""Guided recordings, and the page that a participant sees at home."""
