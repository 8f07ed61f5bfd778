"""`gcs run` and the service keep clear of the lab's drones that a mission does not name."""

import json

import pytest

from gcs.cli.main import main
from gcs.dryrun.scene import make_scene
from gcs.dryrun.virtual_world import VirtualStage
from gcs.flight.waiting import until
from gcs.model.lab import dump_lab
from gcs.service.station import Station
from tests.service.rig import mission, with_service

REFUSAL = "its path comes near cf2, which stands at (0.00, 1.00): {} m, and separation needs 0.4 m"


def toward(y):
    return mission("takeoff: {height: 0.4}", f"goto: {{position: [0, {y}, 0.4]}}", "land")


@pytest.mark.parametrize(("y", "status", "reason"), [(0.7, 2, REFUSAL.format("0.30")), (0.5, 0, None)])
def test_a_dry_run_with_a_lab_file_keeps_clear_of_its_other_drones(tmp_path, capsys, y, status, reason):
    (lab := tmp_path / "lab.yaml").write_text(dump_lab(make_scene(["cf2", "cf1"]).lab))
    (file := tmp_path / "mission.yaml").write_text(toward(y))
    flags = ["--sim", "--fast", "--no-download", "--no-report", "--json", f"--out={tmp_path}/run"]
    assert main(["run", str(file), f"--lab={lab}", *flags]) == status
    result = json.loads(capsys.readouterr().out)
    assert result["reason"] == reason and list(result["truth"]) == ["cf1"]


def test_the_service_refuses_in_the_same_words(tmp_path):
    result = with_service(tmp_path, lambda rig: rig.fly(toward(0.7)), drones=2)
    assert (result["status"], result["reason"]) == ("refused", REFUSAL.format("0.30"))


def test_a_run_tracks_the_other_drones_and_leaves_their_radios_alone():
    stage = VirtualStage(make_scene(["cf1", "cf2"]))

    async def main():
        async with Station(stage.lab, stage.world, ["cf1"]) as station:
            assert await until(station.drones["cf1"].observe, 5)
            assert station.drones["cf1"].observe().neighbour == ("cf2", pytest.approx(1, abs=0.02))
            assert not station.fleet["cf2"].link.answering

    stage.run(main())
