"""What a report says and draws of a run that went wrong."""

import json
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

from gcs.cli.main import main
from gcs.logs import arrays
from gcs.logs.report.document import write_report
from gcs.logs.report.drawing import style, thinned
from gcs.logs.report.flip_view import flip_view, in_context
from gcs.logs.report.flips import Flip, variants
from gcs.logs.report.flips_section import flips_section
from gcs.logs.report.motion import Motion
from gcs.logs.report.page import Chart
from gcs.logs.report.replay import captions, frames, plan_replay
from gcs.logs.report.sources import run_subject
from gcs.logs.report.story import story_of
from gcs.logs.run import Run, load_run
from tests.conftest import ROOT
from tests.logs.report_page import Page
from tests.logs.synthetic import Flight, write_run

GAINS = {"k_r": 0.5, "k_v": 0.2, "k_attitude": 0.013, "k_omega": 0.001}
FAULTS = ("gust@flip", "mocap-loss@flip+0.1", "reboot@flip+2.2")


def dry_run(folder, steps, *flags):
    mission = folder / "m.yaml"
    mission.write_text(f"version: 1\nname: m\ndrones: [cf1]\nsteps: [{', '.join(steps)}]\n")
    main(["run", str(mission), "--sim", "--fast", "--no-report", "--out", str(folder / "run"), *flags])
    return folder / "run"


@pytest.fixture(scope="module")
def crash(tmp_path_factory):
    """Blown through the wall at y = 2 m while blind, and then dropped."""
    steps = ["takeoff: {height: 1.4}", "goto: {position: [0.8, 1.0, 1.4]}", "flip: {}", "land"]
    return dry_run(
        tmp_path_factory.mktemp("crash"), steps, "--no-download", *(f"--fault={f}" for f in FAULTS)
    )


@pytest.fixture(scope="module")
def two_flights(tmp_path_factory):
    """A hop and its download; then a trajectory, in which mocap is lost for a second."""
    folder = tmp_path_factory.mktemp("two")
    shutil.copy(ROOT / "examples/figure8.csv", folder / "$^$<b>.csv")
    steps = [
        "takeoff: {height: 0.5}",
        "land",
        "takeoff: {height: 1}",
        "trajectory: {file: '$^$<b>.csv'}",
        "land",
    ]
    return dry_run(folder, steps, "--fault=mocap-loss@takeoff+32:1")


def axes_of(folder, name):
    with style():
        sections = run_subject(folder, "").sections
    parts = (part for section in sections for part in section.parts)
    (chart,) = (part for part in parts if isinstance(part, Chart) and part.name == name)
    return {ax.get_title("left"): ax for ax in chart.figure.axes}


def test_a_crash_opens_with_its_causes_in_order_and_every_figure_marks_them(crash):
    page = Page(write_report([crash]))
    opening = " | ".join(page.text[: page.text.index("Flight")])
    told = (
        r"injected gust@flip: a side wind pushes with 0.05 N",
        r"injected mocap-loss@flip\+0.1",
        r"no usable pose from mocap for 2\.\d\d s, to the end of the flight",
        r"mocap lost: no usable pose for 0\.8\d s, limit 0.8 s",
        r"flip 1 \+ 2.20 s \| simulator \| injected reboot",
        r"left the volume at \(0\.\d\d, 2\.0\d, ",
        r"crashed: it hit the floor at 5\.\d\d m/s",
    )
    assert re.search(".*".join(told), opening), opening
    assert "frames lost: 0" not in "".join(page.text)
    assert page.text.index("Flight") < page.text.index("Flips")
    for picture in page.pictures():
        assert all(
            word in picture for word in ("1 fault: gust", "3 failsafe: mocap lost", "truth", "estimate")
        )
    assert "cf1 #1 nominal" in page.pictures()[-1]


def test_the_truth_is_drawn_through_the_wall_where_mocap_and_the_estimate_stop(crash):
    axes = axes_of(crash, "flight")
    truth, mocap, estimate = (line.get_ydata() for line in axes["y, m"].lines[:3])
    assert np.nanmax(truth) > 2.1
    assert np.nanmax(mocap) < 1.1
    assert np.nanmax(estimate) < 1.9 and np.isnan(estimate).any()
    assert np.nanmax(axes["Mocap: time since the last pose, s"].lines[0].get_ydata()) > 2.8
    assert all({"1", "2", "3"} <= {text.get_text() for text in ax.texts} for ax in axes.values())


def test_a_real_run_is_told_by_mocap_and_the_radio_alone(crash):
    dry = load_run(crash)
    messages = {topic: rows for topic, rows in dry.messages.items() if topic not in ("/run", "/cf1/truth")}
    run = Run(crash, {"status": "aborted"}, messages, [])
    motion = Motion(run)
    story = story_of(run, motion)
    assert [moment.label for moment in story if moment.number][:2] == ["mocap lost", "link lost"]
    assert {moment.kind for moment in story} <= {"failsafe", "measured", "warning"}
    assert np.isnan(motion.estimate_error("cf1")[1][-1])  # nothing saw where it was


def test_a_services_faults_are_not_given_a_time_that_nobody_recorded(crash):
    run = load_run(crash)
    run.provenance["id"] = 2
    assert "fault" not in {moment.kind for moment in story_of(run, Motion(run))}


def test_the_ground_between_flights_and_after_an_abort_is_left_out(two_flights):
    run = load_run(two_flights)
    (_, landed), (again, end) = Motion(run).spans
    assert again - landed > 10 and run.events[-1]["t"] - end > 10
    height = axes_of(two_flights, "flight")["Height, m"]
    assert height.get_xlim()[1] == end
    (left, _), (right, _) = height.transData.transform([(landed, 0), (again, 0)])
    assert right - left < 0.05 * height.bbox.width
    times = plan_replay(run).times
    assert not np.any((times > landed) & (times < again)) and times[-1] <= end


def test_a_trajectory_is_drawn_against_its_plan_under_its_own_name(two_flights):
    page = Page(write_report([two_flights]))
    result, _, peak, _, source = page.after("cf1 #1 $^$<b>.csv", 5)
    assert (result, source) == ("cut short", "truth") and 0.005 < float(peak) < 0.06
    assert "b" not in page.tags
    assert all(word in page.pictures()[-1] for word in ("$^$<b>.csv", "Distance from the plan", "mocap-loss"))


def test_a_gap_in_a_flip_stays_a_gap_under_the_whole_plan():
    flight = Flight()
    track, record = flight.track(), flight.records()[0]
    holed = arrays.take(track, (track.t < 3.3) | (track.t > 3.7))
    view = in_context(flip_view(holed, record, ""), record, 3.0, "estimate", None, [])
    gap = (view.time > 0.31) & (view.time < 0.69)
    assert gap.any() and np.isnan(view.position[gap]).all() and np.isnan(view.angle[gap]).all()
    assert view.planned_position[gap, 2].max() == pytest.approx(0.5, abs=0.001)


def test_thinning_keeps_a_gap():
    values = np.zeros(100_001)
    values[54_321] = np.nan
    t, kept = thinned(np.arange(len(values)), values)
    assert t[np.isnan(kept)] == [54_321]


def flip(number, error=0.02, success=True, **gains):
    metrics = {"number": number, "controller": "robust", "success": success, "position_error_max": error}
    return Flip(f"cf1 #{number}", metrics | {"gains": GAINS | gains}, None)


def test_only_the_gains_that_differ_are_named():
    assert variants([flip(1), flip(2)]) == ["robust", "robust"]
    assert variants([flip(1), flip(2, k_r=0.50001)]) == ["robust, k_r 0.5", "robust, k_r 0.50001"]
    assert variants([flip(1), flip(2, k_r=1, k_v=1, k_omega=1)]) == ["robust, gains 1", "robust, gains 2"]


def test_a_long_run_shows_its_worst_flips_and_each_metric_by_number():
    flips = [flip(n, 0.001 * n) for n in range(1, 49)] + [
        flip(49, 0.001, success=False),
        flip(50, 0.002, k_r=0.3),
    ]
    trend, heading, worst, kinds, everything = flips_section(flips).parts
    assert "The worst 6 of 50" in heading and everything.count("cf1 #") == 50
    assert re.findall(r"cf1 #(\d+)", worst) == ["49", "48", "47", "46", "45", "50"]
    assert "robust, k_r 0.5</td><td>48 of 49" in kinds and "robust, k_r 0.3</td><td>1 of 1" in kinds
    usual, other, failed = (line.get_xydata().tolist() for line in trend.figure.axes[0].lines)
    assert (usual[9], other, failed) == ([10, 0.01], [[50, 0.002]], [[49, 0.001]])


def test_what_strikes_a_whole_swarm_is_told_once(tmp_path):
    def error(t, drone, text):
        return {"t": t, "level": "error", "drone": drone, "text": text}

    names = [f"cf{n}" for n in range(1, 49)]
    events = [error(5.0, "cf1", "low battery: 3.1 V; landing")]
    events += [error(5.02, name, "cf1: low battery: 3.1 V; landing") for name in names[1:]]
    events += [error(9.0, None, "aborted: cf1: low battery: 3.1 V")]
    run = Run(tmp_path, {"status": "aborted"}, {"/events": events} | {f"/{n}/link": [] for n in names}, [])
    story = story_of(run, Motion(run))
    assert [(moment.label, len(moment.drones)) for moment in story] == [
        ("low battery", 1),
        ("mission aborted", 47),
    ]


def test_figures_come_as_pdf_and_svg_at_a_papers_width(tmp_path, capsys):
    folder = write_run(tmp_path / "run", Flight(), sd=False)
    assert main(["report", str(folder), "--out", str(tmp_path / "a.svg"), "--json"]) == 0
    written = json.loads(capsys.readouterr().out)["files"]
    assert written == [str(tmp_path / name) for name in ("a.svg", "a-flips.svg", "a-flight.svg")]
    svg = ElementTree.parse(written[1]).getroot()
    assert 6.5 * 72 < float(svg.get("width").removesuffix("pt")) <= 7.16 * 72
    assert "cf1 #1 nominal" in "".join(svg.itertext())
    pdf = write_report([folder], tmp_path / "a.pdf").read_bytes()
    assert b"/Count 3" in pdf and b"/Type3" not in pdf


def test_a_run_without_data_has_no_figures(tmp_path, capsys):
    (tmp_path / "result.json").write_text('{"version": 1, "status": "refused"}')
    assert main(["report", str(tmp_path), "--out", str(tmp_path / "a.pdf")]) == 2
    assert "nothing to draw" in capsys.readouterr().err


def test_the_replay_has_the_plan_the_walls_and_the_events_and_no_copter_without_data(crash):
    run = load_run(crash)
    replay = plan_replay(run, "radio", speed=20)
    assert replay.volume.max == (2, 2, 2.5)
    (plan,) = replay.plans
    assert plan.dots[:, 2].max() == pytest.approx(1.4 + 0.72, abs=0.05)
    said = {text for frame in range(len(replay.times)) for text, _ in captions(replay, frame)}
    assert all(any(words in text for text in said) for words in ("step 1 of 4", "gust", "hit the floor"))
    assert replay.known("cf1")[0] and not replay.known("cf1").all()
    assert len(list(frames(replay))) == len(replay.times)
