"""Builds, benchmarks and validation runs. Start each as `python -m tools.NAME`."""
