"""The service and the doctor on a dongle that broadcasts."""

import asyncio

import pytest
import uvloop

from gcs.dryrun.scene import make_scene
from gcs.dryrun.virtual_world import VirtualStage
from gcs.service.doctor.examination import Examination
from gcs.stop_report import stop_report
from gcs_sim.dongle import CRAZYRADIO_2, PA, PA_DEVELOPMENT
from tests.link.radio_lab import radio_lab
from tests.service.doctor_lab import examine, problems
from tests.service.rig import hop, with_service
from tests.service.test_control import ask, over_socket, request
from tests.swarm import swarm_lab


def names(first, last):
    return ", ".join(f"cf{n}" for n in range(first, last + 1))


@pytest.mark.parametrize("broadcast_loss", [0.05, 1.0])
def test_a_stop_cuts_eight_copters_within_50_ms(short_path, broadcast_loss):
    async def scenario(rig, connect):
        await rig.submit(hop(names(1, 8), seconds=60))
        for number in range(1, 9):
            await rig.hovering(f"cf{number}")
        lab, stop, asked = rig.stage.virtual_lab, rig.service.stop, []

        def timed():
            for chip in rig.stage.chips.values():
                chip.broadcast_loss = broadcast_loss
            lab.timeline.at(lab.timeline.now + 0.05, look)
            return stop()

        def look():
            for drone in lab.drones.values():
                drone.body.run_until(lab.timeline.now)
                asked.append(drone.body.verdict()["motors_off"])

        rig.service.stop = timed
        answer = (await ask(await connect(), request("stop")))["result"]
        assert asked == [True] * 8
        assert len(answer["confirmed"]) == 8

    over_socket(short_path, scenario, drones=8, lab=swarm_lab(8))


def test_a_stop_locks_a_copter_at_rest_on_the_same_channel(tmp_path):
    async def scenario(rig):
        await rig.submit(hop(seconds=60))
        await rig.hovering()
        assert stop_report(rig.service.stop())[0][-1].endswith("every copter on channel 80 needs a reboot")
        await rig.until(lambda: (rig.drone("cf3")["problem"] or "").startswith("locked"), 2)

    with_service(tmp_path, scenario, drones=3, lab=swarm_lab(3))


def test_stock_firmware_that_is_lost_keeps_its_poses_after_its_run_has_ended(tmp_path):
    (tmp_path / "stock.yaml").write_text("base: cf21\napp: false\n")

    async def scenario(rig):
        number = await rig.submit(hop(names(1, 3), seconds=60))
        await rig.hovering("cf2")
        rig.stage.chips["cf2"].loss = 1.0
        await rig.service.wait(number)
        await asyncio.sleep(15)
        assert (rig.drone("cf2")["state"], rig.body("cf2").qpos[2]) == ("lost", pytest.approx(0.39, abs=0.03))

    with_service(tmp_path, scenario, drones=3, lab=swarm_lab(3), plant=str(tmp_path / "stock.yaml"))


def test_the_service_budgets_the_drones_that_its_missions_use(tmp_path):
    async def scenario(rig):
        links = {name: drone.link for name, drone in rig.service.station.drones.items()}
        first = await rig.submit(hop(seconds=12))
        await rig.hovering()
        assert (links["cf1"].rates, links["cf20"].rates) == ((120, 50, 50, 20), (0, 2, 2, 2))
        assert rig.drone("cf20")["linked"]
        assert (await rig.fly(hop(names(2, 8))))["reason"] is None
        assert (await rig.service.wait(first))["status"] == "completed"
        await asyncio.sleep(1)
        assert links["cf1"].rates == (0, 2, 2, 2)

    with_service(tmp_path, scenario, drones=20, lab=swarm_lab(20, per_dongle=20))


def test_a_mission_for_which_the_dongle_has_no_time_is_refused_and_disturbs_no_other(tmp_path):
    async def scenario(rig):
        first = await rig.submit(hop(names(1, 3), seconds=5))
        await rig.hovering()
        refused = await rig.fly(hop(names(4, 6)))
        assert refused["status"] == "refused" and "radio://0 carries at most" in refused["reason"]
        assert (await rig.service.wait(first))["status"] == "completed"

    with_service(tmp_path, scenario, drones=6, lab=swarm_lab(6, radio_mode="legacy"))


def test_the_doctor_finds_a_swarm_sound():
    lab = swarm_lab(8)
    findings = examine(VirtualStage(make_scene(list(lab.drones), lab)))
    assert not problems(findings)
    assert "a poll on radio://0 takes 1.4 ms, and the budget assumes 1.3 ms" in [f.text for f in findings]
    assert [finding.text for finding in findings if finding.name == "radio budget"] == [
        "radio://0 needs 545 of 615 packets/s in inline mode, by an estimate, for poses at up to 60 Hz and "
        "telemetry at 10 Hz"
    ]


@pytest.mark.xdist_group("real-time")
@pytest.mark.parametrize(
    ("release", "kind", "problem"),
    [
        (CRAZYRADIO_2, "2.0 with firmware 5.4, which carries up to 16 drones in inline mode", None),
        (PA_DEVELOPMENT, "PA with development firmware 99.55, which carries up to 4 drones", "radio mode"),
        (PA, "PA with firmware 0.53, which cannot broadcast", "radio budget"),
    ],
)
def test_the_doctor_names_the_dongles_firmware(release, kind, problem):
    async def main():
        async with radio_lab(3, release=release) as rig:
            return await Examination(rig.lab, rig.world).run()

    findings = uvloop.run(main())
    (dongle,) = (finding for finding in findings if finding.name == "dongle")
    assert dongle.ok and dongle.text.startswith(f"radio://0 opens: a Crazyradio {kind}")
    assert [name for name in problems(findings) if name.startswith("radio")] == [problem] * bool(problem)
    assert sum(finding.name == "link" and finding.ok for finding in findings) == 3
