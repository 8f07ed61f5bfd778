"""One mission on a station, from its folder to its result."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from gcs.errors import GcsError, Refused
from gcs.flight.journal import Journal
from gcs.flight.world import Workers
from gcs.link.firmware import LEGACY_ONLY
from gcs.logs import files
from gcs.logs.recorder import NullSink, Sink
from gcs.logs.trajectories import metrics_in_order
from gcs.mission.executor import DroneExecutor
from gcs.mission.program import Program
from gcs.mission.route import Route
from gcs.mission.runner import Outcome, Runner
from gcs.service.run_folder import RunFolder
from gcs.service.space import Space
from gcs.service.station import Station

Result = dict[str, Any]
# Lets whoever started the run add to its result and recording, as a dry run adds the truth.
Amend = Callable[["MissionRun", Result], Awaitable[None]]
MakeRunner = Callable[[Program, Mapping[str, DroneExecutor], Journal, Workers], Runner]

REPORTER = "gcs.logs.report.document:report_with_problems"
_STATISTICS_SECONDS = 0.5


@dataclass(frozen=True)
class RunOptions:
    folder: Path | None = None  # None: record nothing
    download: bool = True
    report: bool = True
    provenance: Mapping[str, Any] = field(default_factory=dict)  # goes into the recording and the result
    amend: Amend | None = None
    journal: Journal | None = None  # for the mission's own events; by default a new one of the station's
    make_runner: MakeRunner = Runner


def blank_result(outcome: Outcome, mission: str | None = None) -> Result:
    return {
        "version": files.RESULT_VERSION,
        "status": outcome.status,
        "reason": outcome.reason,
        "mission": mission,
        "run_dir": None,
        "flight_seconds": 0.0,
        "wall_seconds": 0.0,
        "flips": [],
        "trajectories": [],
        "checks": [],
        "problems": [*outcome.problems],
    }


def _add_problems(result: Result, problems: Iterable[str], losses: Mapping[str, str]) -> None:
    """A run without its recording or result is not `completed`, since scripts look no further than that."""
    result["problems"] = list(dict.fromkeys([*result["problems"], *losses.values(), *problems]))
    lost = losses.get(files.RECORDING) or losses.get(files.RESULT)
    if lost and result["status"] == "completed":
        result.update(status="aborted", reason=f"every step was flown, but {lost}")


class MissionRun:
    def __init__(self, station: Station, program: Program, options: RunOptions) -> None:
        self.station, self.program, self._options = station, program, options
        self.journal: Journal = options.journal or station.journal()
        self.folder = RunFolder(options.folder, station.world, self.journal) if options.folder else None
        workers = station.world.workers
        for name in program.mission.drones:
            station.drones[name].take_airframe(program.lab.drones[name].airframe)
        self.executors = {
            name: DroneExecutor(
                station.drones[name], station.guards[name], program, workers, self.folder, options.download
            )
            for name in program.mission.drones
        }
        self.runner = options.make_runner(program, self.executors, self.journal, workers)
        self.runner.path_checks += [self._require_clear, self._warn_of_radio_mode]

    async def _require_clear(self, route: Route) -> None:
        """Of the lab's other drones on the floor. Those in the air are the scheduler's matter."""
        station, exempt = self.station, {*self.executors, *self.station.airborne()}
        if standing := {name: place for name, place in station.places().items() if name not in exempt}:
            space = await station.world.workers.in_thread(lambda: Space.of(route, self.program))
            for _, refusal in space.drones_in_the_way(standing, (), station.lab.separation):
                raise Refused(refusal)

    async def _warn_of_radio_mode(self, route: Route) -> None:
        for shared in self.station.radios.shared:
            if shared.mode != shared.wanted and shared.shares.keys() & self.executors.keys():
                self.journal.say(f"{shared.radio.name}: {'; '.join(LEGACY_ONLY)}", "warning")

    async def fly(self) -> Result:
        result = await self.record_flight()
        await self.write_up(result)
        return result

    async def record_flight(self) -> Result:
        """The drones are free after this. The result is on disk, so that nothing after it can lose it."""
        options, folder = self._options, self.folder
        began, started = time.monotonic(), datetime.now().astimezone().isoformat(timespec="seconds")
        self._record_to(folder.recorder if folder else NullSink())
        statistics = asyncio.create_task(self._record_mocap())
        try:
            if folder:
                await folder.begin(self.program, {"started": started, **options.provenance})
            result: Result = self._result(await self.runner.run())
            if any(executor.follower.records for executor in self.executors.values()):
                result["trajectories"] = await self.station.world.workers.in_thread(self._trajectories)
            result |= {"started": started, **options.provenance}
            if options.amend:
                await options.amend(self, result)
            said = self._say_ending(result)
        finally:
            statistics.cancel()
            for executor in self.executors.values():
                if share := executor.drone.link.share:
                    share.release()
            self._record_to(NullSink())
            if folder:
                await folder.close()
        result["wall_seconds"] = round(time.monotonic() - began, 3)
        if folder:
            problems = await self._missing_sd_files(folder) if options.download else []
            if dropped := folder.recorder.dropped:
                problems.append(f"{dropped} messages are missing from {files.RECORDING}")
            await self.keep_result(result, *problems)
        if result["status"] != said:  # a loss shows only as the files are closed
            self._say_ending(result)
        return result

    def _say_ending(self, result: Result) -> str:
        """Returns the status."""
        ending = result["status"] + (f": {result['reason']}" if result["reason"] else "")
        self.journal.say(ending, "info" if result["status"] == "completed" else "error")
        return result["status"]

    async def keep_result(self, result: Result, *problems: str) -> None:
        """Writes it, with these problems and the folder's losses. One that cannot be written says so too."""
        if folder := self.folder:
            _add_problems(result, problems, folder.losses)
            await folder.keep_result(result)
            _add_problems(result, (), folder.losses)

    async def _missing_sd_files(self, folder: RunFolder) -> list[str]:
        kept = await self.station.world.workers.in_thread(lambda: files.sd_files(folder.path))
        downloaded = {*(path.name for path in kept), *folder.losses}
        return [
            f"{name} is missing: no SD file was downloaded after {drone}'s flight {flight + 1}; "
            "if the card has one, attach it with `gcs logs import`"
            for drone, executor in self.executors.items()
            for flight in range(executor.flights)
            if (name := files.sd_name(drone, flight)) not in downloaded
        ]

    def _record_to(self, sink: Sink) -> None:
        for journal in (self.journal, *(executor.drone.journal for executor in self.executors.values())):
            journal.sink = sink

    async def _record_mocap(self) -> None:
        status = self.station.mocap.status
        while True:
            await asyncio.sleep(_STATISTICS_SECONDS)
            figures = {
                "rate": status.rate,
                "latency": status.latency,
                "malformed": status.malformed,
                "lost": status.lost,
            }
            self.journal.sink.write("/mocap", self.journal.now(), figures)

    def _result(self, outcome: Outcome) -> Result:
        executors = self.executors.values()
        flips = sorted(
            (flip for executor in executors for flip in executor.flips), key=lambda flip: flip[0].triggered
        )
        return blank_result(outcome, self.program.mission.name) | {
            "run_dir": str(self.folder.path) if self.folder else None,
            "flight_seconds": round(max(executor.seconds_aloft for executor in executors), 3),
            "flips": [metrics for _, metrics in flips if metrics],
            "checks": [
                {"drone": executor.drone.name, **check._asdict()}
                for executor in executors
                for check in executor.drone.checks
            ],
        }

    def _trajectories(self) -> list[dict[str, Any]]:
        return metrics_in_order(
            one for executor in self.executors.values() for one in executor.follower.by_mocap()
        )

    @property
    def _wants_report(self) -> bool:
        return self._options.report or self.runner.wants_report

    async def write_up(self, result: Result) -> None:
        """Adds the SD files' metrics, the problems of the run's files, and the report."""
        compute, folder, options = self.station.world.workers.compute, self.folder, self._options
        if folder is None:
            return
        if files.RESULT in folder.losses:  # and it stays unwritten: the verdict rests on its loss
            if self._wants_report:
                result["problems"].append(f"there is no report, since {files.RESULT} is not saved")
            return
        by_radio = any(flip["source"] == "radio" for flip in result["flips"])
        try:
            # Reading the recording is slow, and the report finds the same problems.
            if options.download and (by_radio or not self._wants_report):
                flips, problems = await compute("gcs.logs.run:review", folder.path)
                if by_radio and flips:
                    result["flips"] = flips
                await self.keep_result(result, *problems)
            if self._wants_report:
                report, problems = await compute(REPORTER, [folder.path])
                result["report"] = str(report)
                await self.keep_result(result, *problems)
        except GcsError as error:
            await self.forgo_write_up(result, str(error))

    async def forgo_write_up(self, result: Result, why: str) -> None:
        """Says in the result what `write_up` has not done, if it had anything to do."""
        if self._wants_report or self._options.download:
            undone = "there is no report" if self._wants_report else "the SD files were not checked"
            problem = f"{undone}: {why}; try `gcs report`"
            self.journal.say(problem, "warning")
            await self.keep_result(result, problem)
