"""Live setpoints, held against the simulator's truth."""

import asyncio
import contextlib
import json
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gcs.client import Client
from gcs.errors import Refused
from gcs.logs.run import load_run
from gcs.model.rotations import heading
from gcs_sim.faults import Fault
from tests.processes import EXAMPLES, wait_for
from tests.service.rig import Daemon, mission, with_service
from tests.service.test_control import ask, line, over_socket, request
from tests.swarm import swarm_lab

RATE = math.tau / 6


def circle(t):
    """Of 0.5 m, at full speed from (0, 0, 1), and on the side of negative x."""
    outward = 0.5 * np.array([math.cos(RATE * t), math.sin(RATE * t), 0])
    along = RATE * np.array([-outward[1], outward[0], 0])
    return np.add(outward, (-0.5, 0, 1)).tolist(), along.tolist(), (-(RATE**2) * outward).tolist()


def truly(rig):
    rig.body().run_until(rig.stage.world.clock())
    return rig.body().qpos[:3].copy()


async def hovering(rig):
    number = rig.service.takeoff("cf1")["id"]
    await rig.until(lambda: (rig.job(number)["step"] or "").startswith("hover"))
    return number


async def stream(rig, seconds, parts=3, hertz=50, path=circle):
    """The true distances from the path, and the last answer."""
    clock, errors, start = rig.stage.world.clock, [], truly(rig) * (1, 1, 0)
    began = clock()
    while (t := clock() - began) < seconds:
        position, *derivatives = path(t)[:parts]
        errors.append(math.dist(start + position, truly(rig)))
        answer = rig.service.setpoint("cf1", (start + position).tolist(), *derivatives)
        await asyncio.sleep(1 / hertz)
    return errors, answer


async def lands_softly(rig, number, status="completed", speed=0.5):
    result = await rig.service.wait(number)
    truth = result["truth"]["cf1"]
    assert result["status"] == status, result["reason"]
    assert truth["landed"] and truth["motors_off"] and not (truth["crashed"] or truth["left_volume"])
    assert truth["touchdown_speed"] < speed
    return result


@pytest.mark.parametrize("parts", [3, 1], ids=["with derivatives", "positions only"])
def test_a_circle_is_flown_within_3_cm_and_recorded(tmp_path, parts):
    async def scenario(rig):
        number = await hovering(rig)
        errors, answer = await stream(rig, 7, parts)
        assert max(errors[50:]) < 0.03 and max(errors) < 0.11  # it begins at full speed
        assert answer["rate"] == 100 and answer["state"]["age"] < 0.011
        assert rig.service.state("cf1")["position"] == pytest.approx(truly(rig), abs=0.015)
        rig.service.land()
        orders = load_run((await lands_softly(rig, number))["run_dir"]).messages["/cf1/command"]
        assert sum(order["name"] == "setpoint" for order in orders) == len(errors)

    with_service(tmp_path, scenario, plant="cf21")


@pytest.mark.parametrize(("drones", "rate"), [(1, 100), (2, 25), (3, 50)])
def test_a_client_that_ignores_its_rate_does_not_load_the_radio(tmp_path, drones, rate):
    async def scenario(rig):
        await hovering(rig)
        copter = rig.service.station.drones["cf1"].link.copter
        transport, sent = copter.exchange.transport, []
        send = transport.send_setpoint
        transport.send_setpoint = lambda packet: (sent.append(packet), send(packet))
        errors, answer = await stream(rig, 2, hertz=300)
        assert answer["rate"] == rate and 1.9 * rate < len(sent) <= 2 * rate + 1
        assert max(errors[300:]) < 0.035

    with_service(tmp_path, scenario, drones, lab=swarm_lab(drones), separation=0.3)


@pytest.mark.parametrize(
    ("path", "fastest"),
    [
        (lambda t: ([min(1.2 * t, 1.15), 0, 1], [1.2, 0, 0]), 2.1),
        (lambda t: ([0, 0, max(1 - 1.3 * t, 0.85)], [0, 0, -1.3]), 2.1),
        (lambda t: ([1.5 * t, 0, 1], [1.5, 0, 0]), 2.15),
    ],
    ids=["a clipped x with its velocity", "a clipped z with its velocity", "a sudden 1.5 m/s"],
)
def test_a_careless_stream_stays_in_the_volume_and_within_the_speed_limit(tmp_path, path, fastest):
    async def scenario(rig):
        number, rows = await hovering(rig), []
        for step in range(300):
            with contextlib.suppress(Refused):
                rig.service.setpoint("cf1", *path(step / 50))
            await asyncio.sleep(0.02)
            rows.append((*truly(rig), np.linalg.norm(rig.body().qvel[:3])))
        x, _, z, speed = np.array(rows).T
        assert x.max() < 1.85 and z.min() > 0.1 and speed.max() < fastest
        rig.service.land()
        result = await lands_softly(rig, number)
        assert "live setpoints" in Path(result["report"]).read_text()

    with_service(tmp_path, scenario, plant="cf21")


def test_a_client_that_dies_of_its_first_refusal_lands_the_drone(short_path):
    async def scenario(rig, connect):
        number, connection = await hovering(rig), await connect()
        assert "error" in await ask(connection, request("setpoint", {"drone": "cf1", "position": [0, 0, 3]}))
        connection[1].transport.abort()
        async with asyncio.timeout(6):
            await lands_softly(rig, number)

    over_socket(short_path, scenario)


def test_when_setpoints_stop_it_brakes_and_hovers_and_takes_orders_from_there(tmp_path):
    async def scenario(rig):
        number = await hovering(rig)
        await stream(rig, 1.5)
        last = truly(rig)
        await asyncio.sleep(3)  # longer than the firmware allows a stock stream to pause
        rest = truly(rig)
        assert 0.1 < math.dist(rest, last) < 0.2 and np.linalg.norm(rig.body().data.qvel[:3]) < 0.03
        rig.service.setpoint("cf1", [-0.5, 0.3, 0.9], yaw_deg=90)
        rig.service.nudge("cf1", x=0.2)
        rig.service.flip("cf1")
        await rig.service.setpoint("cf1", [-0.3, 0.3, 0.9])()  # it waits for both
        w, *axis = rig.body().qpos[3:]
        assert (*truly(rig), heading((*axis, w))) == pytest.approx((-0.3, 0.3, 0.9, math.pi / 2), abs=0.06)
        rig.service.setpoint(
            "cf1", [-0.3, 0.3, 1.7]
        )  # far above the planner, whose landing ends by the clock
        rig.service.land()
        with pytest.raises(Refused, match="is landing"):
            rig.service.setpoint("cf1", [-0.3, 0.3, 1.7])
        assert [flip["success"] for flip in (await lands_softly(rig, number))["flips"]] == [True]

    with_service(tmp_path, scenario)


def test_a_refused_setpoint_is_never_flown(tmp_path):
    async def scenario(rig):
        await hovering(rig)
        here = truly(rig)
        for arguments, cause in (
            (([0, 0, math.nan],), "three finite numbers"),
            (([0, 0],), "three finite numbers"),
            (([0, 0, 1], None, None, math.inf), "yaw_deg must be a finite number"),
            (([1.2, 0, 1],), r"distance from the drone is 1\.2 m, limit 1\.1 m"),
            (([0, 0, 0.05],), r"outside the volume: it would reach z = 0\.05 m"),
            (([0, 0, 1], [2.5, 0, 0]), r"speed is 2\.5 m/s, limit 2 m/s"),
            (([0, 0, 1], None, [0, 0, 5]), "acceleration is 5 m/s², limit 3 m/s²"),
            (([0.8, 0, 1], [1.9, 0, 0]), "too fast to stop inside the volume"),
            (([0, 0.7, 1],), "near cf2, which stands"),
            (([0, 0.2, 1], [0, 1.2, 0]), "near cf2, which stands"),
        ):
            with pytest.raises(Refused, match=cause):
                rig.service.setpoint("cf1", *arguments)
        rig.service.setpoint("cf1", [0, 0, 1])
        for arguments, cause in ((([0.5, 0, 1],), "jump is 0.5 m"), (([0, 0, 1], None, None, 90), "in yaw")):
            with pytest.raises(Refused, match=cause):
                rig.service.setpoint("cf1", *arguments)
        await asyncio.sleep(1)
        assert math.dist(truly(rig), here) < 0.03

    with_service(tmp_path, scenario, drones=2)


def test_a_stream_at_a_wall_is_refused_in_time_to_stop(tmp_path):
    async def scenario(rig):
        number = await hovering(rig)
        with pytest.raises(Refused, match="too fast to stop"):
            await stream(rig, 3, path=lambda t: ([t * t, 0, 1], [2 * t, 0, 0], [2, 0, 0]))
        rig.service.land()
        await lands_softly(rig, number)
        assert 1.7 < truly(rig)[0] < 1.82

    with_service(tmp_path, scenario)


def test_noisy_setpoints_do_not_upset_it(tmp_path):
    async def scenario(rig):
        number, noise = await hovering(rig), np.random.default_rng(0)
        await stream(rig, 4, parts=1, path=lambda t: [noise.normal((0, 0, 1), 0.02)])
        assert math.dist(truly(rig), (0, 0, 1)) < 0.08
        rig.service.land()
        await lands_softly(rig, number)

    with_service(tmp_path, scenario)


def test_the_reserved_space_follows_the_stream(tmp_path):
    async def scenario(rig):
        await hovering(rig)
        rig.service.setpoint("cf1", [0.9, 0, 1])
        await asyncio.sleep(1.5)
        other = await rig.submit(mission("takeoff", "goto: {position: [0.9, 0.2, 1]}", "land", drones="cf2"))
        await rig.until(lambda: "near that of mission 1" in (rig.job(other)["note"] or ""))
        for x in (0.0, -0.5):
            rig.service.setpoint("cf1", [x, 0, 1])
            await asyncio.sleep(1.5)
        assert rig.job(other)["state"] == "running"
        with pytest.raises(Refused, match="near that of mission 2"):
            rig.service.setpoint("cf1", [0.45, 0.2, 1])

    with_service(tmp_path, scenario, drones=2)


@pytest.mark.parametrize(
    ("kind", "pause", "cause"),
    [
        ("link-loss", 0, "link lost"),  # to the copter, a killed service is the same
        ("link-loss", 1, "link lost"),
        ("link-delay", 0, "link"),
        ("mocap-loss", 0, "mocap lost"),
        ("low-battery", 0, "low battery"),
    ],
)
def test_a_fault_ends_in_a_landing_though_the_client_streams_on(tmp_path, kind, pause, cause):
    async def scenario(rig):
        number = await hovering(rig)
        await stream(rig, 2)
        await asyncio.sleep(pause)
        where = truly(rig)
        rig.stage.virtual_lab.injector.inject(Fault(kind, "start", seconds=5))
        with pytest.raises(Refused, match=f"takes no more orders: .*{cause}"):
            await stream(rig, 5, path=lambda t: (np.add(circle(t + 2)[0], (0, 0, 1)) - circle(2)[0],))
        await lands_softly(rig, number, "aborted", speed=0.8)
        assert math.dist(truly(rig)[:2], where[:2]) < 0.7

    with_service(tmp_path, scenario)


@pytest.mark.parametrize("delay", [0.7, 1.0, 1.3])
def test_a_link_lost_while_the_planner_takes_over_ends_in_a_landing(tmp_path, delay):
    async def scenario(rig):
        number = await hovering(rig)
        await stream(rig, 2)
        rig.service.nudge("cf1", z=0.1)
        await asyncio.sleep(delay)
        rig.stage.virtual_lab.injector.inject(Fault("link-loss", "start", seconds=5))
        await lands_softly(rig, number, "aborted", speed=0.8)

    with_service(tmp_path, scenario)


def test_the_services_end_lands_it_and_a_stop_cuts_its_motors(tmp_path):
    async def ended(rig):
        number = await hovering(rig)
        await stream(rig, 1)
        await rig.service.shut_down("SIGTERM")
        await lands_softly(rig, number, "aborted", speed=0.65)

    async def stopped(rig):
        await hovering(rig)
        await stream(rig, 1)
        rig.service.stop()
        with pytest.raises(Refused, match="stopped by the operator"):
            rig.service.setpoint("cf1", truly(rig).tolist())
        await asyncio.sleep(0.05)
        assert truly(rig)[2] > 0.9 and rig.body().verdict()["motors_off"]

    with_service(tmp_path / "ended", ended)
    with_service(tmp_path / "stopped", stopped)


def test_stock_firmware_is_refused(tmp_path):
    (plant := tmp_path / "stock.yaml").write_text("base: cf21\napp: false\n")

    async def scenario(rig):
        await hovering(rig)
        with pytest.raises(Refused, match="need our on-board app, and cf1 has stock firmware"):
            rig.service.setpoint("cf1", [0, 0, 1])

    with_service(tmp_path, scenario, plant=str(plant))


def test_a_setpoint_waits_for_the_take_off_and_the_drone_lands_when_its_client_goes(short_path):
    def setpoint(x, number=1):
        return request("setpoint", {"drone": "cf1", "position": [x, 0, 1]}, number)

    async def scenario(rig, connect):
        owner, other = await connect(), await connect()
        assert "take off first" in (await ask(owner, setpoint(0)))["error"]["message"]
        number = (await ask(owner, request("takeoff", {"drone": "cf1"})))["result"]["id"]
        assert (
            "a newer setpoint"
            in (await ask(owner, line(setpoint(0.1)) + line(setpoint(0, 2))))["error"]["message"]
        )
        assert json.loads(await owner[0].readline())["result"]["state"]["state"] == "flying"
        assert "result" in await ask(owner, setpoint(0.6))  # no jump, since the last one had waited
        assert "another client's" in (await ask(other, setpoint(0.6)))["error"]["message"]
        other[1].close()
        await asyncio.sleep(2)
        assert truly(rig) == pytest.approx((0.6, 0, 1), abs=0.03)
        owner[1].close()
        await rig.until(lambda: rig.drone()["state"] == "grounded", 4)
        await lands_softly(rig, number)

    over_socket(short_path, scenario)


def test_a_client_that_goes_before_the_take_off_leaves_the_drone_on_the_floor(short_path):
    async def scenario(rig, connect):
        client = await connect()
        number = (await ask(client, request("takeoff", {"drone": "cf1"})))["result"]["id"]
        client[1].write(line(request("setpoint", {"drone": "cf1", "position": [0, 0, 1]})))
        client[1].close()
        assert "has gone" in (await rig.service.wait(number))["reason"]
        assert not rig.body().verdict()["motors_turned"]

    over_socket(short_path, scenario)


@pytest.mark.xdist_group("real-time")
def test_the_example_is_killed_and_its_drone_lands(short_path):
    with Daemon(short_path, "--sim", "--plant", "cf21") as daemon, Client(daemon.socket) as client:
        with pytest.raises(Refused, match="finite numbers"):
            client.setpoint("cf1", np.array([0, 0, np.nan]))
        environment = os.environ | {"GCS_SOCKET": str(daemon.socket)}
        with subprocess.Popen([sys.executable, EXAMPLES / "circle.py", "10"], env=environment) as script:
            try:
                wait_for(lambda: (client.status()["drones"]["cf1"]["position"] or [0, 0])[1] > 0.2)
                assert client.status()["missions"][0]["step"] == "setpoints" and script.poll() is None
            finally:
                script.kill()
        result = client.wait(1)
        assert result["status"] == "completed" and result["flight_seconds"] < 20
        assert result["truth"]["cf1"]["landed"] and not result["truth"]["cf1"]["crashed"]
