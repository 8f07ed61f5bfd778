import asyncio
import errno
import json
from dataclasses import replace

import pytest

from gcs.cli.main import main
from gcs.link import crtp
from gcs.logs.sd.config import config_text
from gcs.model.lab import dump_lab
from tests.link.radio_lab import radio_lab, usb_bus
from tests.promises.shapes import assert_keeps_released_keys
from tests.service.doctor_lab import edited, examine, problems, stage


def only(findings, name):
    found = problems(findings)
    assert list(found) == [name]
    return found[name]


def test_a_sound_lab_has_no_problem_and_is_done_in_seconds():
    live = stage(("cf1", "cf2"))
    findings = examine(live)
    assert not problems(findings) and live.virtual_lab.timeline.now < 4
    unchecked = [(finding.drone, finding.name) for finding in findings if finding.ok is None]
    assert unchecked == [
        ("cf1", "up axis"),
        ("cf1", "propellers"),
        ("cf1", "SD config"),
        ("cf2", "propellers"),
        ("cf2", "SD config"),
    ]  # cf1 is at the origin
    assert not live.virtual_lab.drones["cf1"].copter.deck.files
    passed = {finding.name for finding in findings if finding.ok and finding.drone == "cf2"}
    assert passed >= {"mocap rate", "mocap latency", "link delay", "battery", "supervisor", "up axis"}


@pytest.mark.parametrize(
    ("lab", "name", "words"),
    [
        ({"faults": ["link-loss@start"]}, "link", "switch the copter on"),
        ({"plant": {"firmware_release": "2025.02"}}, "firmware", "2025.02, protocol 12; flash"),
        ({"plant": {"app": False}}, "on-board app", "missing (stock firmware)"),
        ({"plant": {"sd_card": False}}, "SD card", "fit the micro-SD deck"),
        ({"sd_config": None}, "SD card", "gcs logs config"),
        ({"plant": {"charge": 0.2}}, "battery", "charge it"),
        ({"plant": {"radio_delay": 0.04}}, "link round trip", "move the radio"),
        ({"plant": {"radio_rate": 190}}, "link delay", "move the radio"),
        ({"faults": ["motive-restart@start:100"]}, "motive", "streaming is enabled"),
        ({"faults": ["mocap-loss@start"]}, "frames", "but no frames arrive; check that Motive is live"),
        ({"faults": ["occlusion@start"]}, "body", "occluded"),
        ({"faults": ["mocap-delay@start"]}, "body", "use a cable"),
        ({"plant": {"mocap_rate": 30}}, "mocap rate", "frame rate"),
        ({"bodies": {"cf1": "Rigid Body 7"}}, "body", "no rigid body called 'cf1'; it offers Rigid Body 7"),
    ],
)
def test_each_fault_gives_its_finding_and_no_other(lab, name, words):
    live = stage(**lab)
    found = problems(examine(live))
    if name == "link delay":
        found.pop("link round trip", None)  # pings wait in the same queue
    assert list(found) == [name] and words in found[name]
    assert live.virtual_lab.timeline.now < 15


def test_a_locked_supervisor():
    live = stage()
    live.virtual_lab.drones["cf1"].copter.receive(crtp.EMERGENCY_STOP[0])
    assert "locked; reboot needed" in only(examine(live), "supervisor")


def test_a_link_that_dies_during_the_examination():
    assert "no answer" in only(examine(stage(faults=["link-loss@start+0.8"])), "link")


def test_two_bodies_under_one_name():
    live = stage(("cf1", "cf2"))
    live.virtual_lab.motive.names[1] = "cf1"
    assert "give each its own name" in only(examine(live), "body names")


@pytest.mark.parametrize(("interface", "blamed"), [("127.0.0.9", True), ("127.0.0.1", False), (None, False)])
def test_multicast_that_does_not_arrive(interface, blamed):
    live = stage(multicast=True, data_port=1511)
    found = problems(examine(live, edited(live.lab, {"interface": interface})))
    assert "switch Motive to unicast" in found.pop("frames")
    assert list(found) == ["interface"] * blamed
    assert not blamed or "set mocap.interface to 127.0.0.1" in found["interface"]


def test_a_group_that_is_no_multicast_address_is_not_blamed_on_the_interface():
    live = stage(multicast=True, data_port=1511)
    live.virtual_lab.motive.group = "192.0.2.7"
    found = only(examine(live, edited(live.lab, {"interface": "127.0.0.9"})), "frames")
    assert "192.0.2.7, which is not a multicast address" in found


@pytest.mark.parametrize("lab", [{"volume": ((-2, 0, 0), (2, 2, 2))}, {"plant": {"heading_deg": 40}}])
def test_the_wrong_up_axis_shows_in_height_or_tilt(lab):
    live = stage(**lab)
    assert "set `up_axis: y`" in only(examine(live, edited(live.lab, {"up_axis": "z"})), "up axis")


def test_motive_set_to_z_up():
    live = stage(volume=((-2, 0, 0), (2, 2, 2)))
    markers = live.virtual_lab.drones["cf1"].markers
    sight = markers.sight

    def streamed_z_up():
        (x, y, z), (qx, qy, qz, qw), tracked = sight()
        return (x, -z, y), (qx, -qz, qy, qw), tracked

    markers.sight = streamed_z_up
    assert "set `up_axis: z`" in only(examine(live), "up axis")


def test_a_copter_on_a_desk_is_not_blamed_on_the_up_axis():
    assert "height is 0.7" in only(examine(stage(volume=((-2, 0, 0.7), (2, 2, 2)))), "resting pose")


def test_the_budget_goes_by_motives_real_rate():
    live = stage(("cf1", "cf2"), plant={"mocap_rate": 240})
    text = only(examine(live, edited(live.lab, dongle="one")), "radio budget")
    assert "Motive at 240 Hz; set `pose_rate: 130`" in text


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (config_text(), None),
        (config_text().replace("0 # start at boot", "1"), None),
        ("1\n512\nlog\n0\non:fixedFrequency\n50\n1\nacc.x\n", "lacks gcs.x and 19 more under fixedFrequency"),
        (config_text().partition("on:gcsDrive")[0], "lacks the event gcsDrive"),
        (config_text().rstrip(), "lacks gcs.rz under gcsDrive"),
        (config_text().replace("20 # Hz", "100"), "at 100 Hz"),
    ],
    ids=["ours", "logging-at-boot", "foreign", "no-event", "no-last-newline", "fast"],
)
def test_a_trial_log_tells_the_config(config, words):
    live = stage(sd_config=config)
    findings = examine(live, sd_trial=True)
    if words:
        assert words in only(findings, "SD config")
    else:
        assert [finding.ok for finding in findings if finding.name == "SD config"] == [True]
    assert all(live.virtual_lab.drones["cf1"].copter.deck.files.values())  # none is left open


def test_a_card_with_all_names_taken():
    live = stage()
    live.virtual_lab.drones["cf1"].copter.deck.files.update({f"gcs{n:02}": b"x" for n in range(100)})
    assert "move the logs off the card" in only(examine(live, sd_trial=True), "SD config")
    assert live.virtual_lab.drones["cf1"].copter.asserts == 0


@pytest.mark.parametrize("answers", [True, False])
def test_a_channel_that_a_crazyradio_2_ignores(answers):
    live = stage(faults=[] if answers else ["link-loss@start"])
    uri = live.lab.drones["cf1"].uri
    world = replace(live.world, open_transport=lambda _, *rest: live.world.open_transport(uri, *rest))
    findings = examine(live, edited(live.lab, uri="radio://0/110/2M"), world)
    (finding,) = (finding for finding in findings if finding.name == "radio settings")
    assert finding.text == "a Crazyradio 2.0 sends nothing on channel 110"
    assert finding.ok is (None if answers else False)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (errno.ENODEV, "there is no dongle radio://0; plug in"),
        (errno.EACCES, "no permission to use the dongle radio://0; add the udev rule"),
        (errno.EBUSY, "is in use; close cfclient"),
    ],
)
def test_a_dongle_that_does_not_open(monkeypatch, error, words):
    from gcs.link import cflib_transport

    async def at_once(work, seconds):  # the virtual clock does not wait for threads
        work()

    monkeypatch.setattr(cflib_transport, "_in_thread", at_once)
    live = stage()
    world = replace(live.world, open_transport=cflib_transport.open_cflib)
    with usb_bus() as (bus, _):
        bus.plug().error = error
        findings = examine(live, edited(live.lab, uri="radio://0/80/2M"), world)
    assert words in only(findings, "dongle")


def test_bad_input_is_refused(tmp_path, capsys):
    file = tmp_path / "lab.yaml"
    assert main(["doctor", "--lab", str(file), "--json"]) == 2
    assert json.loads(capsys.readouterr().out)["status"] == "refused"
    file.write_text(dump_lab(stage(("cf1", "cf2")).lab))
    for drone in ([], ["cf3"]):
        assert main(["doctor", "--lab", str(file), "--tilt", *drone]) == 2
        assert "cf1, cf2" in capsys.readouterr().err


@pytest.mark.xdist_group("real-time")
def test_the_command_over_the_radio_with_one_copter_switched_off(tmp_path, capsys):
    async def run():
        async with radio_lab(2) as rig:
            rig.receivers[1].in_range = False
            (tmp_path / "lab.yaml").write_text(dump_lab(rig.lab))
            return await asyncio.to_thread(main, ["doctor", "--lab", str(tmp_path / "lab.yaml"), "--json"])

    assert asyncio.run(run()) == 1
    report = json.loads(capsys.readouterr().out)
    assert_keeps_released_keys("doctor", report)
    verdicts = {(finding["drone"], finding["name"]): finding["ok"] for finding in report["findings"]}
    assert verdicts[None, "dongle"] and verdicts["cf1", "link"] and verdicts["cf1", "on-board app"]
    assert verdicts["cf2", "link"] is False and report["ok"] is False


@pytest.mark.parametrize(
    ("body", "status", "last_line"), [("cf1", 0, "no problems"), ("[b]\x1b[2J", 1, "1 problem")]
)
def test_the_table_and_the_exit_status(tmp_path, capsys, monkeypatch, body, status, last_line):
    live = stage(bodies={"cf1": body})
    findings = examine(live)

    async def examined(*_):
        return findings

    monkeypatch.setattr("gcs.cli.doctor._examine", examined)
    (tmp_path / "lab.yaml").write_text(dump_lab(live.lab))
    assert main(["doctor", "--lab", str(tmp_path / "lab.yaml")]) == status
    out = capsys.readouterr().out
    assert out.splitlines()[-1].startswith(last_line) and ("fix: " in out) == bool(status)
    assert "\x1b[2J" not in out and body[:3] in out
