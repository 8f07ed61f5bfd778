"""When a motor counts as slow, both in flight and in identification."""

# Of its speed at equal volts. One that has lost a fifth of its thrust is 11 % behind.
LARGEST_LAG = 0.07


def slow_motor_text(number: int, lag: float, compared_with: str) -> str:
    return f"motor M{number} turns {lag:.0%} slower for its volts than {compared_with}: check it"
