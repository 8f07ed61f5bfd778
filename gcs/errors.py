"""Expected failures. Each carries one sentence for the operator and never ends in a traceback."""


class GcsError(Exception):
    """It ran and failed."""

    exit_status = 1


class Refused(GcsError):
    """Bad input or a failed check: nothing has moved."""

    exit_status = 2
