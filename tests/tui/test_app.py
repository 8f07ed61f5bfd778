"""Keys pressed against `gcs serve --sim`."""

import asyncio
import signal
import tempfile
from pathlib import Path

import pytest

from gcs.cli.tui import own_service
from gcs.client import Client
from gcs.errors import Refused
from gcs.flight.waiting import until
from gcs.tui.app import GcsApp
from tests.service.rig import Daemon, hop

pytestmark = pytest.mark.xdist_group("real-time")


class Desk:
    def __init__(self, app, pilot):
        self._app, self.press = app, pilot.press

    def text(self, panel):
        return "\n".join(line.plain for line in self._app.screen_stack[0].query_one(f"#{panel}").lines)

    async def sees(self, panel, words):
        assert await until(lambda: words in self.text(panel), 60, step=0.05), self.text(panel)

    def stop_key_is_shown(self):
        bar = self._app.screen.query_one("#keys")
        return bar.region.y == self._app.size.height - 1 and "SPACE STOP" in bar.render_line(0).text


def test_a_session_at_80_by_24():
    async def session(daemon, folder):
        app = GcsApp(str(daemon.socket), folder)
        async with app.run_test(size=(80, 24)) as pilot:
            desk = Desk(app, pilot)
            await desk.sees("fleet", "4.20 V")
            await desk.press("tab", "f")
            await desk.sees("message", "cf2 is not flying by hand")
            await desk.press("t")
            await desk.sees("queue", "hover")
            await desk.press("right", "f", "v")
            await desk.sees("flips", "cf2   ✓")
            await desk.sees("checks", "✓ mocap: tracked")
            assert daemon.status()["drones"]["cf2"]["position"] == pytest.approx([0.2, 1, 1], abs=0.06)
            await desk.press("v", "l")
            await desk.sees("queue", "completed")

            await desk.press("m", "enter")
            await desk.sees("queue", "[b]hop")
            await desk.sees("fleet", "taking off")
            await desk.press("question_mark")
            assert await until(desk.stop_key_is_shown, 10)
            await desk.press("space")
            await desk.sees("heading", "EMERGENCY STOP")
            await desk.sees("fleet", "locked")
            await desk.press("escape", "r")
            await desk.sees("heading", "mocap")

            daemon.process.send_signal(signal.SIGSTOP)
            await desk.sees("heading", "NO SERVICE")
            assert desk.text("fleet") == desk.text("top") == desk.text("plots") == "no data"
            daemon.process.kill()
            daemon.process.wait()
            await desk.press("space")
            await desk.sees("message", "STOP NOT CONFIRMED")
            assert desk.stop_key_is_shown()
            await asyncio.to_thread(daemon.start)
            await desk.sees("fleet", "grounded")

    with (
        tempfile.TemporaryDirectory(prefix="gcs") as name,
        Daemon(Path(name), "--sim", "--drones=2") as daemon,
    ):
        Path(name, "hop.yaml").write_text('name: "[b]hop"\n' + hop(seconds=100))
        Path(name, "a-lab.yaml").write_text("drones: {}")
        asyncio.run(session(daemon, Path(name)))


def test_its_own_service_ends_with_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with own_service(None, ["--drones=2"]) as socket, Client(socket) as client:
        assert list(client.status()["drones"]) == ["cf1", "cf2"]
        with pytest.raises(Refused, match="already using"), own_service(socket, []):
            pass
    assert not Path(socket).exists()
