"""A run's folder as arrays. Every time is in seconds since the run began, whichever clock measured it."""

from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from gcs.errors import Refused
from gcs.logs import arrays, files
from gcs.logs.channels import KINDS, Json
from gcs.logs.clock import align
from gcs.logs.metrics import flip_metrics, radio_track
from gcs.logs.recording import read_recording
from gcs.logs.sd import align as sd_align
from gcs.logs.sd.reader import read_sd
from gcs.logs.sd.track import sd_track
from gcs.model.flip import Array, FlipRecord
from gcs.model.telemetry import ControlSample, HealthSample, StateSample
from gcs.model.track import Source, Track

UNFINISHED = "unfinished"  # the status of a run that has no result
MAX_SD_GAP = 0.1  # s; with a longer hole in a flip, the radio may know more than the deck

Sample = TypeVar("Sample", StateSample, ControlSample, HealthSample)


class Run:
    """A run's folder, as `load_run` opens it. Times are seconds since the run began.

    `result` is its result.json, `drones` their names, `events` what was said, and `flips` a FlipRecord for each flip
    ordered. `messages` holds the recording by topic. `problems` says what is missing, and grows as SD files are read.
    """

    def __init__(self, folder: Path, result: Json, messages: dict[str, list[Json]], problems: list[str]):
        self.folder = folder
        self.result = result  # empty for a run that was killed
        self.messages = messages  # by topic
        self.problems = problems
        self.events = sorted(messages.get("/events", []), key=lambda event: event["t"])
        self.provenance = {k: v for part in messages.get("/run", []) for k, v in part.items() if k != "t"}
        parts = [topic[1:].partition("/") for topic in messages]
        self.drones = sorted({drone for drone, _, kind in parts if drone and kind in KINDS})
        latest = {
            (drone, message["triggered"]): message
            for drone in self.drones
            for message in messages.get(f"/{drone}/flip", [])
        }
        self.flips = sorted(map(FlipRecord.from_json, latest.values()), key=lambda flip: flip.triggered)
        self._tracks: dict[tuple[str, Source], Track | None] = {}
        self._sd_starts: dict[Path, float] = {}  # of the files that are used
        self._sd_faults: dict[Path, str] = {}  # of the others

    @property
    def mission(self) -> str:
        """The mission's name."""
        return str(self.result.get("mission") or self.provenance.get("mission") or self.folder.resolve().name)

    @property
    def status(self) -> str:
        """The result's `status`, or "unfinished" for a run that was killed."""
        return str(self.result.get("status", UNFINISHED))

    def series(self, topic: str, *names: str) -> tuple[Array, ...]:
        """These fields of a topic's messages, such as "/cf1/health", an array each; NaN where a message lacks one."""
        messages = self.messages.get(topic, [])
        return tuple(np.array([message.get(name) for message in messages], np.float64) for name in names)

    def track(self, drone: str, source: Source | None = None) -> Track | None:
        """The drone's motion by "sd", "radio" or, in a dry run, "truth"; None if that source has none.

        Without a source it comes from the SD files, else from the radio, and never from the truth.
        """
        if source is None:
            return self.track(drone, "sd") or self.track(drone, "radio")
        if (drone, source) not in self._tracks:
            read = {"sd": self._sd, "radio": self._radio, "truth": self._truth}.get(source)
            if read is None:
                raise Refused(f"a track's source is sd, radio or truth, not {source!r}")
            self._tracks[drone, source] = read(drone)
        return self._tracks[drone, source]

    def measure(self, record: FlipRecord, source: Source | None = None) -> Json | None:
        """The metrics of one of `flips`, with the keys of a result's flip; None if the source does not show it.

        Without a source they come from the SD file where that covers the flip, else from the radio.
        """
        if source is not None:
            track = self.track(record.drone, source)
            return flip_metrics(track, record) if track else None
        sd, radio = self.measure(record, "sd"), self.measure(record, "radio")
        if not (sd and radio):
            return sd or radio
        track = self.track(record.drone, "sd")
        ends_early = (
            track is not None and record.ended is not None and track.t[-1] < record.ended - MAX_SD_GAP
        )
        return radio if ends_early or sd["longest_gap"] > max(MAX_SD_GAP, radio["longest_gap"]) else sd

    def place(self, drone: str, sd: Track) -> tuple[Track, float] | None:
        """An SD track on this run's timeline, and its mismatch; None unless the drone flew it here."""
        radio = self.track(drone, "radio")
        if radio is None:
            return None
        heard = [self.series(f"/{drone}/{kind}", "t", "tick") for kind in ("state", "control")]
        arrivals, ticks = np.concatenate(heard, axis=1)
        order = np.argsort(arrivals, kind="stable")
        _, boots = align(arrivals[order], ticks[order], self._round_trip(drone))
        return sd_align.place(sd, radio, boots)

    def unused_sd_files(self, drone: str | None = None) -> list[str]:
        """A sentence for each SD file in the folder that cannot be used. These are among `problems` afterwards."""
        paths = files.sd_files(self.folder, drone)
        for path in paths:
            self.track(files.sd_drone(path), "sd")
        return [self._sd_faults[path] for path in paths if path in self._sd_faults]

    def check_sd_files(self) -> list[str]:
        """`unused_sd_files`, and the flips that a sound file leaves to the radio. Each begins with a file's name."""
        sentences = self.unused_sd_files()
        for record in self.flips:
            paths = files.sd_files(self.folder, record.drone)
            begun = [path for path in paths if self._sd_starts.get(path, np.inf) < record.triggered]
            if begun and (flip := self.measure(record)) and flip["source"] != "sd":
                name = max(begun, key=self._sd_starts.__getitem__).name
                sentences.append(
                    f"{name} is not used for flip {record.number}: it does not cover the whole flip"
                )
        self.problems += [sentence for sentence in sentences if sentence not in self.problems]
        return sentences

    def _round_trip(self, drone: str) -> float:
        (trips,) = self.series(f"/{drone}/link", "round_trip")
        return float(min(trips[trips >= 0], default=0.0))

    def samples(self, topic: str, kind: type[Sample]) -> list[Sample]:
        """A topic's messages, as the telemetry that they were recorded from."""
        return [
            kind._make(message[name] for name in kind._fields) for message in self.messages.get(topic, [])
        ]

    def _radio(self, drone: str) -> Track | None:
        states = self.samples(f"/{drone}/state", StateSample)
        controls = self.samples(f"/{drone}/control", ControlSample)
        return radio_track(states, controls, self._round_trip(drone)) if states else None

    def _truth(self, drone: str) -> Track | None:
        messages = self.messages.get(f"/{drone}/truth")
        if not messages:
            return None
        names = [field.name for field in fields(Track) if field.name in messages[0]]
        return Track("truth", **dict(zip(names, self.series(f"/{drone}/truth", *names), strict=True)))

    def _sd(self, drone: str) -> Track | None:
        tracks = []
        for path in files.sd_files(self.folder, drone):
            try:
                tracks.append(self._sd_file(drone, path))
                self._sd_starts[path] = float(tracks[-1].t[0])
            except Refused as error:
                self._sd_faults[path] = f"{path.name} is not used: {str(error).removeprefix(f'{path}: ')}"
                self.problems.append(self._sd_faults[path])
        if not tracks:
            return None
        whole = arrays.join(tracks)
        return arrays.take(whole, np.diff(whole.t, prepend=-np.inf) > 0)

    def _sd_file(self, drone: str, path: Path) -> Track:
        log = read_sd(path)
        if not log.verified:
            raise Refused(log.problems[0])
        if self.track(drone, "radio") is None:
            raise Refused(f"the recording has no states from a drone '{drone}' to place it by")
        placed = self.place(drone, sd_track(log))
        if placed is None:
            raise Refused(f"it does not match what {drone} sent by radio")
        return placed[0]


def load_run(folder: Path | str) -> Run:
    """Opens a run's folder, however the run ended. Raises Refused if it is no run, or is of a newer version."""
    folder = Path(folder)
    if not files.is_run(folder):
        fault = (
            f"it has neither {files.RECORDING} nor {files.RESULT}" if folder.is_dir() else "no such folder"
        )
        raise Refused(f"{folder} is not a run: {fault}")
    recording = folder / files.RECORDING
    messages, problems = read_recording(recording) if recording.is_file() else ({}, [])
    result = files.read_result(folder)
    if not result:
        problems.append(f"there is no readable {files.RESULT}, so the run's outcome is unknown")
    try:
        return Run(folder, result, messages, problems)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise Refused(f"{recording} was not recorded by gcs: its messages have another shape") from None


def measure_flips(folder: Path) -> list[dict[str, Any]]:
    """The `flips` of a real run's result: each from the SD file where that covers it, else from the radio."""
    return review(folder)[0]


def review(folder: Path) -> tuple[list[dict[str, Any]], list[str]]:
    """What `measure_flips` gives, and the problems of the run's files."""
    run = load_run(folder)
    run.check_sd_files()
    return [flip for flip in map(run.measure, run.flips) if flip], run.problems


def live_setpoints(run: Run, drone: str) -> list[Json]:
    """Those that were accepted: the time `t` and the arguments of each."""
    commands = run.messages.get(f"/{drone}/command", [])
    return [{"t": one["t"], **one["arguments"]} for one in commands if one["name"] == "setpoint"]
