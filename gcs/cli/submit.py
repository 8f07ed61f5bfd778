"""`gcs submit`: queues a mission with the service, and can wait for its result."""

import argparse
import contextlib
import re
import sys
import time
from datetime import datetime, timedelta
from datetime import time as time_of_day
from pathlib import Path
from typing import Any

from gcs.cli.remote import add_client_arguments, show
from gcs.cli.summary import show_result
from gcs.client import Client
from gcs.errors import GcsError, Refused
from gcs.messages import Result
from gcs.mission.variables import parse_settings
from gcs.text import printable

_UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mission", type=Path, metavar="MISSION", help="a mission file")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="set a mission variable"
    )
    parser.add_argument(
        "--at", metavar="TIME", help="take off then: +90s, +5m, 14:30, or 2030-01-31T14:30:00"
    )
    parser.add_argument("--wait", action="store_true", help="wait and print the result; Ctrl-C cancels")
    parser.add_argument(
        "--download",
        action=argparse.BooleanOptionalAction,
        help="fetch the SD file after each flight (default: yes, but in a virtual lab only for a learn step)",
    )
    parser.add_argument("--no-report", action="store_true", help="write no report.html")
    parser.add_argument(
        "--skip-rehearsal", action="store_true", help="fly flips unrehearsed; the run records this"
    )
    add_client_arguments(parser)


def start_time(text: str, now: datetime) -> float:
    """Unix seconds. A time of day is today's, so that a slip cannot launch a drone tomorrow."""
    text = text.strip()
    with contextlib.suppress(ValueError, OverflowError):
        if delay := re.fullmatch(r"\+(\d+\.?\d*) ?(s|m|min|h|)", text):
            return (now.astimezone() + timedelta(seconds=float(delay[1]) * _UNITS[delay[2]])).timestamp()
        if re.fullmatch(r"\d{10}(\.\d*)?", text):
            return float(text)
        if re.match(r"\d\d?:\d\d", text):
            return datetime.combine(
                now, time_of_day.fromisoformat(re.sub(r"^(\d:)", r"0\1", text))
            ).timestamp()
        if ":" in text:
            return datetime.fromisoformat(text).timestamp()
    raise Refused(f"--at {text!r} is not a time such as +90s, +5m, 14:30 or 2030-01-31T14:30:00")


def run(args: argparse.Namespace) -> int:
    try:
        return _submit(args)
    except Refused as refusal:
        if not (args.wait and args.json):
            raise
        from gcs.mission.outcome import Outcome  # these load NumPy, which the usual way does without
        from gcs.service.mission_run import blank_result

        _tell(f"gcs submit: {refusal}")
        return show_result(blank_result(Outcome("refused", str(refusal))), True)


def _submit(args: argparse.Namespace) -> int:
    at = None if args.at is None else start_time(args.at, datetime.now())
    variables = parse_settings(args.set)
    with Client(args.socket) as client:
        if args.wait:
            client.subscribe("event", "status")
        mission = client.submit(
            args.mission,
            variables,
            at=at,
            download=args.download,
            report=not args.no_report,
            skip_rehearsal=args.skip_rehearsal,
        )
        when = f", to take off at {datetime.fromtimestamp(at):%Y-%m-%d %H:%M:%S}" if at else ""
        queued = f"queued mission {mission['id']} ({mission['name']}){when}"
        if not args.wait:
            show(args, mission, queued)
            return 0
        _tell(queued)
        return show_result(_follow(client, mission["id"]), args.json)


def _follow(client: Client, number: int) -> Result:
    progress = _Progress(number)
    try:
        return client.wait(number, progress.hear)
    except KeyboardInterrupt:
        with contextlib.suppress(GcsError):  # it has just ended, or its result will tell the trouble
            client.cancel(number)
        _tell("cancelling, and landing what flies; `gcs stop` cuts the motors")
        return client.wait(number, progress.hear)


class _Progress:
    """Tells one mission's events, and why it waits."""

    def __init__(self, number: int) -> None:
        self._number, self._began = number, time.time()
        self._note: str | None = None

    def hear(self, topic: str, news: Any) -> None:
        if topic == "event" and news["mission"] == self._number and news["text"] != "queued":
            who = f"{news['drone']}: " if news["drone"] else ""
            _tell(f"{max(0, news['time'] - self._began):6.2f} s  {who}{news['text']}")
        for mission in news["missions"] if topic == "status" else ():
            waits = mission["id"] == self._number and mission["state"] in ("checking", "waiting")
            if waits and mission["note"] not in (None, self._note):
                self._note = mission["note"]
                _tell(f"{max(0, news['time'] - self._began):6.2f} s  {mission['state']}: {self._note}")


def _tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)
