"""Expected failures. Each carries one sentence for the operator and never ends in a traceback."""


class GcsError(Exception):
    """An expected failure: something ran and failed. Its text is a sentence for the operator."""

    exit_status = 1

    def __init__(self, *args: object, cause: str | None = None, fix: str = "") -> None:
        """`cause` and `fix` are the sentence's two parts, for whoever shows them apart."""
        super().__init__(*args)
        self.cause, self.fix = cause or str(self), fix


class Refused(GcsError):
    """Bad input or a failed check: nothing has moved."""

    exit_status = 2
