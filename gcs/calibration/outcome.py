"""A calibration's result: what `gcs calibrate --json` prints, and the report shows."""

import json
from pathlib import Path
from typing import Any

from gcs.calibration.procedure import AIRFRAME, REPORT, TABLE
from gcs.calibration.record import Record


def outcome_of(
    record: Record, folder: Path, status: str, reason: str | None, notes: list[str]
) -> dict[str, Any]:
    best, folder = record.best, folder.absolute()
    model = best and best.model
    files = {
        "airframe": model and str(folder / AIRFRAME),
        "table": model and model.table and str(folder / TABLE),
    }
    named = "".join(
        f"    {key}: {json.dumps(file, ensure_ascii=False)}\n" for key, file in files.items() if file
    )
    identified = (
        record.identified[model.airframe] if model else next(reversed(record.identified.values()), None)
    )
    notes = [*(identified["notes"] if identified else ()), *notes]
    for number, flight in enumerate(record.flips, 1):
        if flight.status == "crashed" and status != "crashed":
            notes.append(f"flip {number} crashed: {flight.reason}")
        elif setback := record.setback(flight):
            notes.append(f"flip {number} {setback}")
    if status == "completed" and record.learned and not files["table"]:
        notes.append("no table flew better than the airframe alone, so there is none")
    return {
        "version": 1,
        "status": status,
        "reason": reason,
        "drone": record.drone,
        "mass": record.mass,
        "plant": record.plant,
        "flips": [
            {
                **(flight.flip or flight.measured or {}),
                "number": number,
                "run_dir": str(folder / flight.folder),
                "model": flight.model and flight.model._asdict(),
                "measured": flight.measured,
                "status": flight.status,
                "judged": flight.judged,
                "kept": flight is best,
            }
            for number, flight in enumerate(record.flips, 1)
        ],
        "identified": identified
        and {
            key: identified.get(key)
            for key in ("seconds", "estimates", "motor_speeds", "prediction", "airframe")
        },
        **files,
        "report": str(folder / REPORT) if record.flights else None,
        "lab_lines": f"drones:\n  {record.drone}:\n{named}" if named else None,
        "seconds": round(sum(flight.seconds for flight in record.flights), 1),
        "computing_seconds": round(record.computing_seconds, 1),
        "notes": notes,
    }


def flip_rows(outcome: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    """The headings and the rows of the table of flips."""

    def errors(flip: dict[str, Any] | None) -> list[str]:
        return [f"{flip['psi_max']:.1e}", f"{flip['position_error_max']:.3f} m"] if flip else ["no data"] * 2

    def verdict(flip: dict[str, Any]) -> str:
        if flip["status"] == "crashed":
            return "crashed"
        if not flip["judged"]:
            return "not judged" if flip["status"] == "completed" else flip["status"]
        return "kept" if flip["kept"] else "" if flip["measured"]["success"] else "failed"

    simulated = outcome["plant"] is not None
    head = ["flip", "model", "peak Ψ", "peak error", *(("true Ψ", "true error") if simulated else ()), ""]
    rows = [
        [
            str(flip["number"]),
            ", ".join(Path(file).stem for file in flip["model"].values() if file),
            *errors(flip["measured"]),
            *(errors(flip) if simulated else ()),
            verdict(flip),
        ]
        for flip in outcome["flips"]
    ]
    return head, rows
