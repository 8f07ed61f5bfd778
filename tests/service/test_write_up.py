"""What becomes of a run's report and its SD files when the operator ends it."""

import asyncio
import json
from pathlib import Path

import pytest

from gcs.service.mission_run import MissionRun
from tests.service.rig import hop, with_service

ORDERS = {
    "cancel": lambda service: service.cancel(1),
    "land": lambda service: service.land(),
    "stop": lambda service: service.stop(),
}


@pytest.fixture
def slow_report(monkeypatch):
    async def write_up(run, result):
        await asyncio.sleep(3)
        result["report"] = "written"

    monkeypatch.setattr(MissionRun, "write_up", write_up)


@pytest.mark.parametrize("order", ORDERS)
def test_a_run_that_the_operator_ends_names_its_damaged_sd_file(tmp_path, order):
    async def scenario(rig):
        await rig.submit(hop(seconds=60), download=True, report=order == "cancel")
        await rig.hovering()
        Path(rig.job(1)["run_dir"], "cf1-00.sd.bin").write_bytes(b"damaged")
        ORDERS[order](rig.service)
        return await rig.service.wait(1)

    result = with_service(tmp_path, scenario)
    assert any(problem.startswith("cf1-00.sd.bin is not used") for problem in result["problems"])
    assert Path(result["run_dir"], "report.html").exists() == (order == "cancel")


def test_no_order_drops_a_report_that_is_being_written(tmp_path, slow_report):
    async def scenario(rig):
        await rig.submit(hop())
        await rig.until(lambda: rig.job(1)["note"] == "writing the report")
        for order in ORDERS.values():
            order(rig.service)
        assert (await rig.service.wait(1))["report"] == "written"
        assert rig.job(1)["state"] == "completed"

    with_service(tmp_path, scenario)


def test_a_run_that_the_end_of_the_service_lands_gets_its_report(tmp_path):
    async def scenario(rig):
        await rig.submit(hop(seconds=60), report=True)
        await rig.hovering()

    with_service(tmp_path, scenario)
    assert "the service was stopped" in next(tmp_path.glob("runs/*/report.html")).read_text()


@pytest.mark.parametrize(("step", "status"), [("hover", "aborted"), (None, "completed")])
def test_the_end_of_the_service_gives_up_on_a_slow_report_and_says_so(
    tmp_path, slow_report, monkeypatch, step, status
):
    monkeypatch.setattr("gcs.service.scheduler.REPORT_SECONDS", 1.0)

    async def scenario(rig):
        await rig.submit(hop(seconds=0.5), report=True)
        await rig.hovering()
        await rig.until(lambda: rig.job(1)["step"] == step)

    with_service(tmp_path, scenario)
    result = json.loads(next(tmp_path.glob("runs/*/result.json")).read_text())
    assert result["status"] == status
    assert result["problems"] == ["there is no report: the service was stopped; try `gcs report`"]
