"""A run's result for people, and its exit status."""

from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from gcs.cli.output import console, print_json
from gcs.text import printable


def exit_status(status: str) -> int:
    return {"completed": 0, "refused": 2}.get(status, 1)


def _flip_table(flips: list[dict[str, Any]]) -> Table:
    table = Table(
        "drone",
        "flip",
        "ok",
        "turn",
        "peak Ψ",
        "RMS Ψ",
        "peak error",
        "end error",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
    )
    for flip in flips:
        table.add_row(
            flip["drone"],
            flip["controller"] if flip["method"] == "geometric" else flip["method"],
            "yes" if flip["success"] else Text("NO", style="bold red"),
            f"{flip['rotation_deg']:.0f}°" if flip.get("rotation_known", True) else "no data",
            f"{flip['psi_max']:.1e}",
            f"{flip['psi_rms']:.1e}",
            f"{flip['position_error_max']:.3f} m",
            f"{flip['end_error']:.3f} m",
        )
    table.caption = "measured from " + " and ".join(sorted({flip["source"] for flip in flips}))
    return table


def _trajectory_table(trajectories: list[dict[str, Any]]) -> Table:
    table = Table(
        "drone", "trajectory", "flown", "peak error", "RMS error", box=box.SIMPLE_HEAD, pad_edge=False
    )
    for one in trajectories:
        seconds = f"{one['seconds']:.1f} s"
        table.add_row(
            one["drone"],
            Text(printable(one["name"])),
            seconds if one["completed"] else Text(f"{seconds}, cut short", style="bold red"),
            f"{one['position_error_max']:.3f} m",
            f"{one['position_error_rms']:.3f} m",
        )
    table.caption = "measured from " + " and ".join(sorted({one["source"] for one in trajectories}))
    return table


def show_result(result: dict[str, Any], as_json: bool) -> int:
    """Returns the exit status."""
    status = exit_status(result["status"])
    if as_json:
        print_json(result)
        return status
    out = console()
    where = " in simulation" if "truth" in result else ""
    verdict = f"{result.get('mission') or 'mission'}: {result['status']}{where}"
    if result["flight_seconds"]:
        verdict += f" after {result['flight_seconds']:.1f} s of flight"
    out.print(Text(printable(verdict), style="bold red" if status else "bold green"))
    if result["reason"]:
        out.print(printable(result["reason"]))
    if result["flips"]:
        out.print(_flip_table(result["flips"]))
    if result.get("trajectories"):  # an older service sends none
        out.print(_trajectory_table(result["trajectories"]))
    for flip in result["flips"]:
        if flip.get("inside_margin") is False:
            miss = f"{flip['drone']}'s flip {flip['number']} left the room that was checked for it"
            out.print(Text(miss, style="bold red"))
    for name, truth in result.get("truth", {}).items():
        if truth["motors_turned"]:
            ending = "crashed" if truth["crashed"] else "landed" if truth["landed"] else "still in the air"
            outside = ", and left the volume" if truth["left_volume"] else ""
            outside += "" if truth["motors_off"] else "; its motors still turn"
            out.print(f"{name} {ending}, touching down at {truth['touchdown_speed']:.2f} m/s{outside}")
    for problem in result.get("problems", []):  # an older service sends none
        out.print(Text(f"problem: {printable(problem)}", style="yellow"))
    for label, key in (("run", "run_dir"), ("report", "report")):
        if result.get(key):
            out.print(f"{label}: {printable(result[key])}")
    return status
