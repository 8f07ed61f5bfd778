"""One mission in this process, with the live view: in a real lab, or in the virtual one on either clock."""

import asyncio
import gc
import signal
from contextlib import AsyncExitStack, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import uvloop

from gcs.cli.live import LiveView
from gcs.dryrun import REHEARSER
from gcs.mission.file import Mission
from gcs.mission.program import Program
from gcs.model.lab import Lab
from gcs.service import workers
from gcs.service.admission import admit
from gcs.service.forked_worker import forked_worker
from gcs.service.mission_run import REPORTER, MissionRun, Result, RunOptions
from gcs.service.run_folder import folder_with_room
from gcs.service.station import Station

if TYPE_CHECKING:
    from gcs.dryrun.scene import Scene

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@dataclass
class ForegroundRun:
    mission: Mission
    out: Path | None
    download: bool = True
    report: bool = True
    skip_rehearsal: bool = False
    interrupted: bool = False  # by a signal, be it only in the download

    def fly_real(self, lab: Lab) -> Result:
        return uvloop.run(self._in_real_time(lab, None))

    def fly_dry(self, scene: "Scene", *, fast: bool) -> Result:
        if not fast:
            return uvloop.run(self._in_real_time(scene.lab, scene))

        from gcs.dryrun.fast import fly_fast  # MuJoCo stays out of a real flight's process
        from gcs.dryrun.virtual_world import VirtualStage
        from gcs.mission.compiler import compile_mission

        gc.freeze()  # or the planner's first full collection walks all the libraries
        with forked_worker(REPORTER) if self.report else nullcontext(workers.call) as call:
            program = compile_mission(self.mission, scene.lab)
            options = self._options(program, scene.provenance())
            return fly_fast(program, VirtualStage(scene, call), options, self._conduct)

    def _options(self, program: Program, provenance: dict[str, Any]) -> RunOptions:
        folder = folder_with_room(program, self.out, self.download)
        return RunOptions(folder, download=self.download, report=self.report, provenance=provenance)

    async def _in_real_time(self, lab: Lab, scene: "Scene | None") -> Result:
        from gcs.service.real_world import real_world

        async with AsyncExitStack() as stack:
            world = await stack.enter_async_context(real_world())
            program, provenance = await admit(
                self.mission, lab, world.workers, REHEARSER, skip_rehearsal=self.skip_rehearsal
            )
            options = self._options(program, provenance | (scene.provenance() if scene else {}))
            if scene:
                from gcs.dryrun.lab_process import lab_process
                from gcs.dryrun.truth import with_truth

                virtual = await stack.enter_async_context(lab_process(scene))
                program, world = replace(program, lab=virtual.lab), await virtual.seen_from(world)
                options = replace(options, amend=with_truth(virtual.truth))
            station = await stack.enter_async_context(Station(program.lab, world, self.mission.drones))
            return await self._conduct(MissionRun(station, program, options))

    def _note_at_once(self, number: signal.Signals) -> None:
        """The loop sees a signal only when it next polls, and at a run's end it may never do so."""
        loops_own = signal.getsignal(number)

        def note(*arguments: Any) -> None:
            self.interrupted = True
            if callable(loops_own):
                loops_own(*arguments)

        signal.signal(number, note)
        signal.siginterrupt(number, False)  # as the loop had it

    async def _conduct(self, mission_run: MissionRun) -> Result:
        """Ctrl-C lands, and a second one cuts the motors."""
        presses = 0

        def on_signal(number: signal.Signals) -> None:
            nonlocal presses
            presses += number is signal.SIGINT
            if presses > 1 and number is signal.SIGINT:
                mission_run.station.stop()
                return
            mission_run.runner.interrupt(
                f"interrupted by {'Ctrl-C' if number is signal.SIGINT else number.name}"
            )
            mission_run.journal.say("a second Ctrl-C cuts the motors", "warning")

        loop = asyncio.get_running_loop()
        for number in _SIGNALS:
            loop.add_signal_handler(number, on_signal, number)
            self._note_at_once(number)
        gc.freeze()  # or every full collection walks all the libraries, while poses wait
        with LiveView(mission_run):
            return await mission_run.fly()
