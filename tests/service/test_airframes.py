"""A virtual lab with no lab file flies a mission on the airframe that its files were made for."""

import pytest

from gcs.errors import Refused
from gcs.logs.run import load_run
from gcs.model.airframe import AIRFRAMES
from tests.processes import EXAMPLES
from tests.service.rig import mission, with_service


def feedforward(made_for):
    flip = f"flip: {{method: feedforward, parameters: {EXAMPLES}/feedforward-{made_for}.yaml}}"
    return mission("takeoff", "hover", flip, "land")


def test_parameters_for_lab_fly_on_lab_and_the_next_mission_on_cf21_again(tmp_path):
    async def scenario(rig):
        for made_for in ("lab", "cf21"):
            result = await rig.fly(feedforward(made_for))
            assert result["status"] == "completed" and result["flips"][0]["success"]
            assert load_run(result["run_dir"]).flips[0].airframe.digest() == AIRFRAMES[made_for].digest()

    with_service(tmp_path, scenario)


def test_the_airframe_of_a_lab_file_is_never_replaced(tmp_path):
    async def scenario(rig):
        with pytest.raises(Refused, match="tuned for another airframe"):
            await rig.submit(feedforward("lab"))

    with_service(tmp_path, scenario, lab_file=True)
