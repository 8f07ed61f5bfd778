"""Numbers in messages."""

_MOST_DECIMALS = 6


def beside(value: float, limit: float, decimals: int = 2) -> str:
    """`value` with these decimals, or with more if it would otherwise read the same as `limit`."""
    differing = (n for n in range(decimals, _MOST_DECIMALS + 1) if round(value, n) != round(limit, n))
    return f"{value:z.{next(differing, decimals)}f}"
