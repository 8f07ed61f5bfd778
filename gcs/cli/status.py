"""`gcs status`: the drones and the queue. Plain text, since importing Rich would take longer than the rest."""

from __future__ import annotations

import argparse

from gcs.cli.remote import add_client_arguments, show
from gcs.client import Client

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gcs.messages import DroneInfo, MissionInfo, Status

add_arguments = add_client_arguments


def run(args: argparse.Namespace) -> int:
    with Client(args.socket) as client:
        status = client.status()
    show(args, status, "\n\n".join(_sections(status)))
    return 0


def _sections(status: Status) -> list[str]:
    mocap = status["mocap"]
    heading = [
        f"{'virtual' if status['sim'] else 'real'} lab; mocap: "
        + (mocap["problem"] or f"{mocap['rate']:.0f} Hz")
    ]
    if status["stopped"]:
        heading.append("AN EMERGENCY STOP IS IN FORCE: check the room and the copters, then `gcs resume`")
    if status["closing"]:
        heading.append("the service is shutting down")
    drones = [_drone_row(name, drone) for name, drone in status["drones"].items()]
    missions = [_mission_row(mission) for mission in status["missions"]]
    return [
        "\n".join(heading),
        _columns([("DRONE", "STATE", "BATTERY", "LINK", "POSITION", "TABLE", ""), *drones]),
        _columns([("ID", "MISSION", "DRONES", "STATE", ""), *missions]) if missions else "the queue is empty",
    ]


def _drone_row(name: str, drone: DroneInfo) -> tuple[str, ...]:
    battery, trip, position, transfer = (
        drone["battery"],
        drone["round_trip"],
        drone["position"],
        drone["transfer"],
    )
    return (
        name,
        drone["state"],
        "-" if battery is None else f"{battery:.2f} V",
        "none" if trip is None else f"{trip * 1000:.0f} ms",
        " ".join(f"{value:z5.2f}" for value in position) if position else "no pose",
        (drone["table"] or "-")[:8],
        drone["problem"]
        or (f"{transfer['what']}, {transfer['done'] / transfer['total']:.0%}" if transfer else ""),
    )


def _mission_row(mission: MissionInfo) -> tuple[str, ...]:
    steps = (
        f", {mission['steps_done']} of {mission['steps_in_all']} steps done"
        if mission["steps_in_all"]
        else ""
    )
    detail = mission["step"] + steps if mission["step"] else mission["note"] or mission["run_dir"] or ""
    return str(mission["id"]), mission["name"][:40], ",".join(mission["drones"]), mission["state"], detail


def _columns(rows: list[tuple[str, ...]]) -> str:
    rows = [tuple(cell.replace("\n", " ") for cell in row) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
