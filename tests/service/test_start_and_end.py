"""The service's socket and tasks as it starts, and its end at any moment."""

import asyncio
import json
import os
import socket
from dataclasses import replace

import pytest

from gcs import protocol
from gcs.dryrun.scene import make_scene
from gcs.dryrun.virtual_world import VirtualStage
from gcs.service import control
from gcs.service.station import Station
from tests.service.test_control import ask, over_socket, request
from tools.sigterm import Moment, terminate_at


def test_the_station_ends_though_a_link_loses_its_cancellation():
    stage, lost = VirtualStage(make_scene(["cf1"])), []

    async def open_transport(*arguments):
        try:
            await asyncio.sleep(1)
        except asyncio.CancelledError as error:  # as `asyncio.wait_for` does with one that meets its result
            lost.append(error)
        return await stage.world.open_transport(*arguments)

    async def main():
        async with (
            asyncio.timeout(2),
            Station(stage.lab, replace(stage.world, open_transport=open_transport)),
        ):
            await asyncio.sleep(0.1)
        assert lost and len(asyncio.all_tasks()) == 1

    stage.run(main())


@pytest.mark.parametrize("longest", [False, True])
def test_the_socket_listens_as_soon_as_it_exists(short_path, longest):
    path = short_path / ("s" * (protocol.MAX_PATH_BYTES - len(str(short_path)) - 1 if longest else 1))
    with control.listening(path), socket.socket(socket.AF_UNIX) as client:
        client.connect(str(path))
    with control.listening(path, hidden=True):
        assert not path.exists()
    assert os.listdir(short_path) == [f"{path.name}.lock"]


def test_a_bug_in_the_status_is_told_and_does_not_end_the_notifications(short_path):
    async def scenario(rig, connect):
        def broken():
            del rig.service.status
            raise ValueError("once")

        reader, _ = connection = await connect()
        await ask(connection, request("subscribe", {"topics": ["status"]}))
        rig.service.status = broken
        await rig.until(lambda: any("publish_status after a bug" in e["text"] for e in rig.service.events))
        told = rig.now()
        while json.loads(await reader.readline())["params"]["time"] <= told:
            pass

    over_socket(short_path, scenario, seconds=2)


@pytest.mark.xdist_group("real-time")
@pytest.mark.parametrize(
    ("moment", "flies"), [(Moment("socket", 0, own_lab=True), False), (Moment("takeoff", 0.5, False), True)]
)
def test_sigterm_ends_the_service_with_every_drone_landed(moment, flies):
    ending = terminate_at(moment)
    assert (ending.faults, ending.flew) == ([], flies)
