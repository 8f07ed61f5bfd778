"""Showing text that came from a file or a peer."""


def printable(text: str) -> str:
    """The text with control characters spelt out, so that it cannot drive a terminal. Keeps newlines."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
