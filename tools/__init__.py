"""Benchmarks and maintenance scripts. Run them from the checkout, as `python -m tools.NAME`."""
