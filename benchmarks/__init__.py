"""Timings and long simulations. Run `python -m benchmarks --help` from the project's root."""
