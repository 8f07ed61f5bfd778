"""A service on the virtual clock, and one in a process of its own."""

import asyncio
import contextlib
import os
import subprocess
import sys
from dataclasses import replace

from gcs.client import Client, Unreachable
from gcs.dryrun.lab_process import SceneOrder
from gcs.dryrun.sim_server import ordered_scene
from gcs.dryrun.virtual_service import virtual_service
from gcs.dryrun.virtual_world import VirtualStage
from gcs.flight.waiting import until
from tests.processes import wait_for


def mission(*steps, drones="cf1"):
    return f"drones: [{drones}]\nsteps:\n" + "".join(f"  - {step}\n" for step in steps)


def hop(drones="cf1", seconds=0):
    return mission("takeoff: {height: 0.4}", f"hover: {{seconds: {seconds}}}", "land", drones=drones)


class Rig:
    def __init__(self, stage, service, state):
        self.stage, self.service, self.state = stage, service, state

    async def submit(self, text, **fields):
        return (await self.service.submit(text=text, **{"report": False} | fields))["id"]

    async def fly(self, text, **fields):
        return await self.service.wait(await self.submit(text, **fields))

    def job(self, number):
        return next(job for job in self.service.status()["missions"] if job["id"] == number)

    def drone(self, name="cf1"):
        return self.service.status()["drones"][name]

    def body(self, name="cf1"):
        return self.stage.virtual_lab.drones[name].body

    def now(self):
        return self.service.status()["time"]

    async def until(self, condition, seconds=60):
        assert await until(condition, seconds, step=0.01), self.service.status()

    async def hovering(self, name="cf1"):
        await self.until(lambda: self.drone(name)["state"] == "flying")

    async def stays_down(self, seconds=8):
        for _ in range(seconds * 5):
            await asyncio.sleep(0.2)
            assert all(drone.body.verdict()["motors_off"] for drone in self.stage.virtual_lab.drones.values())


def with_service(state, scenario, drones=1, faults=(), lab_file=False, plant=None, lab=None, **lab_changes):
    scene = ordered_scene(SceneOrder([f"cf{n + 1}" for n in range(drones)], lab, plant, faults))
    stage = VirtualStage(replace(scene, lab=scene.lab.model_copy(update=lab_changes)))

    async def main():
        async with virtual_service(stage, state, lab_file=lab_file) as service:
            return await scenario(Rig(stage, service, state))

    return stage.run(main())


class Daemon:
    """`gcs serve` with its socket, state and log in one folder."""

    def __init__(self, folder, *flags, environment=None):
        self.socket, self.state, self.log = folder / "s", folder / "state", folder / "log"
        self.command = ["serve", *flags, "--socket", str(self.socket), "--state", str(self.state)]
        self._environment = os.environ | (environment or {})

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def start(self):
        with self.log.open("a") as log:
            command = [sys.executable, "-m", "gcs", *self.command]
            self.process = subprocess.Popen(command, stderr=log, env=self._environment)
        try:
            wait_for(self._answers)
        except BaseException:
            self.process.kill()
            raise

    def _answers(self):
        assert self.process.poll() is None, self.log.read_text()
        with contextlib.suppress(Unreachable):
            return self.status()

    def status(self):
        with Client(self.socket) as client:
            return client.status()

    def popen(self, *words):
        return subprocess.Popen(
            [sys.executable, "-m", "gcs", *map(str, words)],
            env=os.environ | {"GCS_SOCKET": str(self.socket)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def gcs(self, *words):
        process = self.popen(*words)
        out, err = process.communicate(timeout=120)
        return subprocess.CompletedProcess(words, process.returncode, out, err)
