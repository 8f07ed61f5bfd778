"""The emergency stop's answer, and a drone that never gives one."""

import asyncio
from unittest.mock import MagicMock

import pytest

from gcs.cli.main import main
from gcs.stop_report import landing_report
from gcs_sim.faults import parse_fault
from tests.service.rig import hop
from tests.service.test_control import ask, over_socket, request


def test_a_stop_is_confirmed_only_by_the_copter(short_path):
    async def scenario(rig, connect):
        await rig.submit(hop(seconds=60))
        await rig.hovering()
        answer = (await ask(await connect(), request("stop")))["result"]
        assert (answer["stopped"], answer["confirmed"]) == (["cf1"], ["cf1"])

    over_socket(short_path, scenario)


def test_a_stop_that_the_link_lost_leaves_a_lost_drone_and_the_service_still_ends(short_path):
    async def scenario(rig, connect):
        number = await rig.submit(hop(seconds=60))
        await rig.hovering()
        rig.stage.virtual_lab.injector.inject(parse_fault("link-loss@start"))
        await asyncio.sleep(0.2)
        answer = (await ask(await connect(), request("stop")))["result"]
        assert (answer["stopped"], answer["confirmed"], rig.drone()["state"]) == (["cf1"], [], "lost")
        assert "not confirmed" in (await rig.service.wait(number))["reason"]
        assert landing_report(rig.service.land()) == ("NO LINK to cf1, which may still be flying", False)
        assert rig.service.stop()["unreachable"] == ["cf1"]
        async with asyncio.timeout(3):
            await rig.service.shut_down("enough")

    over_socket(short_path, scenario)


def test_a_copter_that_only_mocap_sees_in_the_air_is_not_said_to_be_down(short_path):
    async def scenario(rig, connect):
        rig.stage.virtual_lab.injector.inject(parse_fault("link-loss@start"))
        await asyncio.sleep(2)
        assert rig.service.stop()["unreachable"] == []
        rig.stage.virtual_lab.drones["cf1"].body.qpos[2] = 1.0  # at rest, it is not stepped
        await asyncio.sleep(1)
        assert rig.service.stop()["unreachable"] == rig.service.land()["unreachable"] == ["cf1"]

    over_socket(short_path, scenario)


@pytest.mark.parametrize(("confirmed", "status"), [(["cf1"], 0), ([], 1)])
def test_the_command_fails_unless_the_stop_is_confirmed(monkeypatch, confirmed, status):
    client = MagicMock()
    answer = {"stopped": ["cf1"], "confirmed": confirmed, "unreachable": [], "held": []}
    client.return_value.__enter__.return_value.stop.return_value = answer
    monkeypatch.setattr("gcs.cli.remote.Client", client)
    assert main(["stop"]) == status
