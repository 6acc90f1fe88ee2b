"""Readers of recordings made with other systems."""
