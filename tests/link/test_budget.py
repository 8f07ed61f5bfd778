import pytest

from gcs.errors import Refused
from gcs.link.budget import budgets, check_budget, telemetry_rate
from gcs.model.lab import DroneSettings


def on_dongles(*numbers, **settings):
    return {
        f"cf{i}": DroneSettings(
            uri=f"radio://{number}/{80 + 2 * number}/2M/E7E7E7E70{i}", body=f"cf{i}", **settings
        )
        for i, number in enumerate(numbers, 1)
    }


def test_figures_for_a_shared_and_an_own_dongle():
    drones = on_dongles(0, 1, 0)
    check_budget(drones)
    assert [(b.radio, b.drones, b.uplink, b.downlink, b.exchanges, b.capacity) for b in budgets(drones)] == [
        ("radio://0", ("cf1", "cf3"), 280, 250, 280, 300),
        ("radio://1", ("cf2",), 140, 225, 225, 350),
    ]
    assert [telemetry_rate(drones, name) for name in drones] == [50, 100, 50]


@pytest.mark.parametrize(("dongles", "rate"), [((0,), 330), ((0, 0), 130)])
def test_the_advised_pose_rate_is_the_highest_that_fits(dongles, rate):
    with pytest.raises(Refused, match=f"pose_rate: {rate}"):
        check_budget(on_dongles(*dongles, pose_rate=rate + 1), mocap_rate=360)
    check_budget(on_dongles(*dongles, pose_rate=rate), mocap_rate=360)


def test_udp_drones_share_only_by_name():
    drones = {
        name: DroneSettings(uri=f"udp://127.0.0.1:{5000 + i}", body=name, dongle=dongle)
        for i, (name, dongle) in enumerate({"a": None, "b": "left", "c": None, "d": "left"}.items())
    }
    assert [budget.drones for budget in budgets(drones)] == [("a",), ("b", "d"), ("c",)]
