"""The micro-SD deck's files: what it logs, reading them, and placing them in a run."""
