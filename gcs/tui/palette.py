"""The colours."""

GOOD, WARN, BAD, FAINT, ACCENT = "#5fd787", "#ffd75f", "bold #ff5f5f", "#808a96", "#5fafff"
OUTLINE = "#4e5866"
STOP_KEY = (" SPACE STOP ", "bold #ffffff on #d70000")
_DRONES = ("#5fd7ff", "#ffaf5f", "#d787ff", "#87d75f", "#ff87af", "#ffff87", "#87afff", "#5fd7af")


def drone_colour(index: int) -> str:
    return _DRONES[index % len(_DRONES)]
