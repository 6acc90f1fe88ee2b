"""Analyses over many people."""
