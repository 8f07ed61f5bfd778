"""A run's events and progress on standard error, drawn by a thread so that a slow terminal delays no pose."""

import contextlib
import queue
import threading
from typing import Self

from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn
from rich.text import Text

from gcs.cli.output import console
from gcs.flight.journal import Event, Transfer
from gcs.service.mission_run import MissionRun
from gcs.text import printable

_STYLES = {"info": "", "warning": "yellow", "error": "bold red"}
_REDRAW_SECONDS = 0.15


class LiveView:
    def __init__(self, run: MissionRun) -> None:
        self._run, self._began = run, run.journal.now()
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._transfers: dict[str, Transfer] = {}  # each drone's newest
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._draw, name="display", daemon=True)

    def __enter__(self) -> Self:
        self._run.station.watchers.append(self._monitor)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._run.station.watchers.remove(self._monitor)
        self._over.set()
        self._thread.join(timeout=2)

    def _monitor(self, news: Event | Transfer) -> None:
        if isinstance(news, Event):
            self._events.put(news)
        else:
            self._transfers[news.drone] = news

    def _draw(self) -> None:
        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
        screen = console(stderr=True)
        progress = Progress(
            *columns, console=screen, transient=True, auto_refresh=False, redirect_stdout=False, redirect_stderr=False,
            disable=not screen.is_terminal,
        )  # fmt: skip
        with contextlib.suppress(OSError, SystemExit), progress:  # the terminal may go; the flight goes on
            rows = {name: progress.add_task(name) for name in self._run.executors}
            over = False
            while not over:
                over = self._over.wait(_REDRAW_SECONDS)
                while not self._events.empty():
                    screen.print(self._line(self._events.get()))
                for name, row in rows.items():
                    self._update(progress, row, name)
                progress.refresh()

    def _line(self, event: Event) -> Text:
        who = f"{event.drone}: " if event.drone else ""
        return Text(
            f"{event.t - self._began:6.2f} s  {who}{printable(event.text)}", style=_STYLES[event.level]
        )

    def _update(self, progress: Progress, row: TaskID, name: str) -> None:
        transfer, runner, drone = self._transfers.get(name), self._run.runner, self._run.executors[name].drone
        if transfer and transfer.done < transfer.total and not drone.state.airborne:
            progress.update(
                row, description=f"{name}  {transfer.what}", completed=transfer.done, total=transfer.total
            )
            return
        pose = drone.fresh_pose
        height = f"z {pose.position[2]:5.2f} m" if pose else "no pose"
        battery = f"{drone.link.battery:.2f} V" if drone.phase is not None else "no link"
        text = f"{name}  {drone.state.value:10}  {height}  {battery}  {runner.step:10}"
        progress.update(row, description=text, completed=runner.steps_done, total=runner.steps_in_all or None)
