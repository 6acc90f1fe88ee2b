"""Measure micro-movements."""
