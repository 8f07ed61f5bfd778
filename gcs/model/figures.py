"""Numbers in messages."""

_MOST_DECIMALS = 6


def beside(value: float, limit: float, decimals: int = 2) -> str:
    """`value` with these decimals, or with more if it would otherwise read the same as `limit`."""
    differing = (n for n in range(decimals, _MOST_DECIMALS + 1) if round(value, n) != round(limit, n))
    return f"{value:z.{next(differing, decimals)}f}"


def significant(value: float, limit: float) -> str:
    """For a value of any size: three significant digits, or as many as keep it on its side of `limit`."""
    texts = (f"{value:.{digits}g}" for digits in range(3, 18))
    return next((text for text in texts if (float(text) - limit) * (value - limit) > 0), f"{value:.3g}")
