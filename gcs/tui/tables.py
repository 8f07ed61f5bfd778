"""A status as lines of text. Users' names are never taken for markup."""

import time
from collections.abc import Sequence

from rich.console import Console
from rich.text import Text

from gcs.messages import DroneInfo, Event, MissionInfo, Status
from gcs.protocol import UNFINISHED
from gcs.text import printable
from gcs.tui.palette import ACCENT, BAD, FAINT, GOOD, WARN, drone_colour

_FLIGHT_STYLES = {
    "grounded": "",
    "aborting": BAD,
    "stopped": BAD,
    "lost": BAD,
    "flipping": f"bold {WARN}",
    "armed": f"bold {WARN}",
}
_MISSION_STYLES = {
    **dict.fromkeys(("aborted", "crashed", "refused", "interrupted"), BAD),
    **{"completed": GOOD, "running": f"bold {ACCENT}", "held": WARN, "cancelled": FAINT},
}
_LEVEL_STYLES = {"warning": WARN, "error": BAD}
_OLD_POSE = 0.06  # s
_WRAPPER = Console()


def plain(text: str, style: str = "") -> Text:
    return Text(printable(text).replace("\n", " "), style)


def shortened(name: str, width: int) -> str:
    """Keeps both ends, since names often differ only in the last figure."""
    head = (width - 1) // 2
    return name if len(name) <= width else f"{name[:head]}…{name[head + 1 - width :]}"


def _aligned(rows: Sequence[Sequence[Text]], gap: int = 2) -> list[Text]:
    for column in zip(*rows, strict=True):
        width = max(cell.cell_len for cell in column)
        for cell in column:
            cell.truncate(width, pad=True)
    lines = [Text(" " * gap).join(row) for row in rows]
    for line in lines:
        line.rstrip()
    return lines


def _heads(*names: str) -> list[Text]:
    return [Text(name, FAINT) for name in names]


def _bar(done: float, total: float, width: int = 8) -> Text:
    filled = round(width * done / total)
    return Text.assemble(("━" * filled, ACCENT), ("─" * (width - filled), FAINT))


def _wrapped(text: Text, width: int) -> list[Text]:
    first, *rest = text.wrap(_WRAPPER, max(width - 2, 4))
    return [first, *(Text.assemble("  ", line) for line in rest)]


def fleet(status: Status, selected: str, width: int, height: int) -> list[Text]:
    names = list(status["drones"])
    rows = [_heads("  drone", "state", "battery", "link", "pose age", "table", "    x     y     z", "")]
    for index, (name, drone) in enumerate(status["drones"].items()):
        label = plain(
            ("▶ " if name == selected else "  ") + shortened(name, 16), f"bold {drone_colour(index)}"
        )
        rows.append([label, *_drone_cells(drone)])
    if width < 110:  # the views show where they are
        rows = [[*row[:-2], row[-1]] for row in rows]
    head, *lines = _aligned(rows)
    first = max(0, names.index(selected) - (height - 2))
    return [head, *lines[first:]]


def _drone_cells(drone: DroneInfo) -> list[Text]:
    battery, trip, age, place = drone["battery"], drone["round_trip"], drone["pose_age"], drone["position"]
    if transfer := drone["transfer"]:
        remark = Text.assemble(_bar(transfer["done"], transfer["total"]), " ", plain(transfer["what"]))
    elif drone["problem"]:
        remark = plain(drone["problem"], BAD)
    else:
        remark = Text(f"mission {drone['mission']}" if drone["mission"] else "", FAINT)
    return [
        Text(f"{drone['state']:10}", _FLIGHT_STYLES.get(drone["state"], GOOD)),
        Text("–", FAINT)
        if battery is None
        else Text(f"{battery:.2f} V", WARN if drone.get("battery_low") else ""),
        Text("none ", BAD) if trip is None else Text(f"{trip * 1000:2.0f} ms"),
        Text("none", BAD) if age is None else Text(_age(age), BAD if age > _OLD_POSE else ""),
        Text((drone["table"] or "–")[:8], "" if drone["table"] else FAINT),
        Text(" ".join(f"{value:z5.2f}" for value in place)) if place else Text("    –", FAINT),
        remark,
    ]


def _age(seconds: float) -> str:
    return f"{seconds * 1000:3.0f} ms" if seconds < 1 else f"{seconds:3.0f} s"


def queue(status: Status, width: int, height: int) -> list[Text]:
    """What runs, then what waits, then the newest of what has ended."""

    def order(mission: MissionInfo) -> tuple[int, int]:
        if mission["state"] in UNFINISHED:
            return int(mission["state"] != "running"), mission["id"]
        return 2, -mission["id"]

    missions = sorted(status["missions"], key=order)
    if not missions:
        return [Text("Empty. m picks a mission.", FAINT)]
    rows = [
        [
            Text(str(mission["id"]), FAINT),
            plain(shortened(mission["name"], max(width - 18, 8))),
            Text(mission["state"], _MISSION_STYLES.get(mission["state"], "")),
        ]
        for mission in missions[:height]
    ]
    lines: list[Text] = []
    for number, (mission, line) in enumerate(zip(missions, _aligned(rows), strict=False)):
        lines.append(line)
        if (detail := _detail(mission)) and (number == 0 or len(missions) * 2 <= height + 1):
            lines += [Text.assemble("  ", part) for part in detail.wrap(_WRAPPER, max(width - 2, 4))][:2]
    return lines


def _detail(mission: MissionInfo) -> Text:
    done, total = mission["steps_done"], mission["steps_in_all"]
    if mission["step"] and total:
        return Text.assemble(_bar(done, total), f" {done}/{total} {mission['step']}")
    return plain(mission["step"] or mission["note"] or "", FAINT)


def events(recent: Sequence[Event], width: int, height: int) -> list[Text]:
    lines = []
    for event in recent[-height:]:
        who = event["drone"] or (event["mission"] and f"#{event['mission']}")
        stamp = time.strftime("%H:%M:%S ", time.localtime(event["time"]))
        text = plain(
            f"{who} {event['text']}" if who else event["text"], _LEVEL_STYLES.get(event["level"], "")
        )
        lines += _wrapped(Text.assemble((stamp, FAINT), text), width)[:height]
    return lines[-height:]


def checks(drone: DroneInfo, width: int) -> list[Text]:
    """Failures come first, and in full."""
    results = drone["checks"]
    if not results:
        return [Text("Checked before each take-off.", FAINT)]
    failed = [check for check in results if not check["ok"]]
    lines = [
        Text(f"{len(results) - len(failed)} of {len(results)} passed", BAD if failed else f"bold {GOOD}")
    ]
    for check in failed:
        lines += _wrapped(plain(f"✗ {check['text']}", BAD), width)
    return lines + [Text.assemble(("✓ ", GOOD), plain(check["text"])) for check in results if check["ok"]]


def flips(status: Status, width: int, height: int = 2, selected: str | None = None) -> list[Text]:
    """The newest first, with the selected drone's last in sight. Names give way to the figures."""
    shown = status["flips"][::-1]
    if not shown:
        return [Text("No flip yet.", FAINT)]
    rows = [_heads("ok", "turn", "peak Ψ", "error", "from", "controller", "mission")]
    for flip in shown:
        rows.append(
            [
                Text("✓", GOOD) if flip["success"] else Text("✗", BAD),
                Text(_number(flip["rotation_deg"], ".0f") + "°" if flip.get("rotation_known", True) else "?"),
                Text(_number(flip["psi_max"], ".1e")),
                Text(_number(flip["position_error_max"], ".3f") + " m"),
                Text(flip["source"]),
                Text(flip["controller"] if flip["method"] == "geometric" else flip["method"]),
                Text(str(flip["mission"]), FAINT),
            ]
        )
    gap = 1 if width < 50 else 2
    figures = _aligned(rows if width >= 70 else [row[:5] for row in rows], gap)
    room = max(width - gap - max(line.cell_len for line in figures), len("drone"))
    names = [*_heads("drone"), *(plain(shortened(flip["drone"], room)) for flip in shown)]
    head, *lines = _aligned(list(zip(names, figures, strict=True)), gap)
    own = next((row for row, flip in enumerate(shown) if flip["drone"] == selected), 0)
    return [head, *lines[max(0, own - (height - 2)) :]]


def _number(value: float | None, shape: str) -> str:
    return "–" if value is None else format(value, shape)  # JSON has null for NaN
