"""Dry runs. The only package that imports the virtual lab."""
