import pytest

from gcs.errors import Refused
from gcs.link.budget import budgets, check_budget, check_lab, setpoint_rate, telemetry_rate
from gcs.link.swarm.rates import INLINE, LEGACY, Member, allot
from gcs.model.lab import DroneSettings
from gcs.model.volume import Volume
from tests.swarm import swarm_lab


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


@pytest.mark.parametrize(
    ("mode", "count", "rates", "load"),
    [
        (INLINE, 4, (120, 33, 33, 20), 0.71),
        (INLINE, 8, (60, 10, 10, 20), 0.71),
        (INLINE, 16, (40, 5, 5, 5), 0.74),
        (LEGACY, 4, (30, 10, 10, 5), 0.74),
    ],
)
def test_the_rates_of_a_dongle_that_broadcasts(mode, count, rates, load):
    allotment = allot(mode, [Member(80, False)] * count)
    assert (allotment.rates, round(allotment.load, 2), allotment.fits) == (rates, load, True)


def test_spare_polls_are_shared_by_those_that_flip():
    eight = allot(INLINE, [Member(80, False)] * 8)
    assert [eight.focused(count).state for count in (1, 4, 8)] == pytest.approx([50, 33.3, 20], abs=0.1)


@pytest.mark.parametrize(
    ("keys", "most"),
    [
        ({}, 16),
        ({"airframe": "cf21bl"}, 14),
        ({"radio_mode": "legacy"}, 4),
        ({"uris": {f"cf{n}": f"radio://0/{2 * n}/2M/E7E7E7E701" for n in range(1, 18)}}, 12),
    ],
)
def test_the_most_that_a_dongle_carries(keys, most):
    lab = swarm_lab(17, per_dongle=17, **keys)
    assert check_lab(lab, list(lab.drones)[:most]) == check_lab(lab) == []
    with pytest.raises(Refused, match=f"radio://0 carries at most {most} of these drones at once; move"):
        check_lab(lab, list(lab.drones)[: most + 1])


@pytest.mark.parametrize(
    ("uri", "words"),
    [
        ("radio://1/80/2M/E7E7E7E704", "radio://0 and radio://1 share channel 80"),
        ("radio://1/81/1M/E7E7E7E704", "radio://0 and radio://1 are on the neighbouring channels 80 and 81"),
        ("radio://0/80/2M/AAE7E7E701", "the addresses of cf1 and cf4 on channel 80 both end in 01"),
    ],
)
def test_a_clash_is_refused_where_poses_are_broadcast_and_is_a_warning_elsewhere(uri, words):
    lab = swarm_lab(4, uris={"cf4": uri})
    with pytest.raises(Refused, match=words):
        check_lab(lab, lab.drones)
    (warning,) = check_lab(lab, ["cf1", "cf4"])
    assert warning.startswith(words)
    assert check_lab(lab, ["cf1", "cf2", "cf3"]) == [warning]


def test_two_channels_apart_is_clear():
    assert check_lab(swarm_lab(6, per_dongle=3)) == []


@pytest.mark.parametrize("tuning", ["80/1M", "110/2M"])
def test_broadcast_needs_2m_and_a_channel_that_a_crazyradio_2_has(tuning):
    with pytest.raises(Refused, match=r"cf3 is at .* needs 2M and a channel up to 100"):
        check_lab(swarm_lab(3, uris={"cf3": f"radio://0/{tuning}/E7E7E7E703"}))


def test_a_volume_beyond_a_packed_position_is_refused():
    with pytest.raises(Refused, match="reaches 35 m from the origin"):
        check_lab(swarm_lab(3, volume=Volume(min=(30, 0, 0), max=(35, 5, 3))))


@pytest.mark.parametrize(
    ("on_radio", "mocap_rate", "pose_rate", "rate"),
    [(1, 120, None, 100), (1, 300, None, 45), (2, 120, None, 25), (2, 120, 60, 85), (2, 240, 130, 15)],
)
def test_setpoints_get_what_poses_leave(on_radio, mocap_rate, pose_rate, rate):
    assert setpoint_rate(on_dongles(0, pose_rate=pose_rate)["cf1"], on_radio, mocap_rate) == rate
