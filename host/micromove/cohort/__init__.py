"""Analyses across people."""
