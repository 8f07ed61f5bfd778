"""An SD file that cannot be used is named, with the reason, by whatever would have used it."""

import json
import zlib

import pytest

from gcs.cli.main import main
from gcs.cli.summary import show_result
from gcs.flight import sd_log
from gcs.logs.run import load_run, measure_flips
from gcs.logs.sd.reader import decode
from tests.learning import flights
from tests.logs.synthetic import Flight, sd_bytes, write_run

CUT_OFF = "cf1-00.sd.bin is not used: the file is cut off"
HOP = "[{takeoff: {height: 0.4}}, {land: {}}]"


def cut(folder):
    path = folder / "cf1-00.sd.bin"
    path.write_bytes(path.read_bytes()[:-30])
    return folder


def fly(tmp_path, steps, *flags):
    mission = tmp_path / "mission.yaml"
    mission.write_text(f"version: 1\nname: test\ndrones: [cf1]\nsteps: {steps}\n")
    out = tmp_path / "run"
    main(["run", str(mission), "--sim", "--fast", "--plant", "lab", "--out", str(out), *flags])
    return json.loads((out / "result.json").read_text())


def download(monkeypatch, change):
    """Passes each download through `change`."""
    fetch = sd_log.fetch_file

    async def changed(drone):
        return change(await fetch(drone))

    monkeypatch.setattr(sd_log, "fetch_file", changed)


def test_the_report_of_a_dry_run_finds_the_problem_too(tmp_path, monkeypatch):
    download(monkeypatch, lambda content: content[:-30])
    (problem,) = fly(tmp_path, HOP)["problems"]
    assert problem.startswith(CUT_OFF) and (tmp_path / "run" / "report.html").read_text().count(CUT_OFF) == 1


@pytest.mark.parametrize("flags", [(), ("--no-download",)])
def test_a_sound_run_has_no_problems(tmp_path, flags):
    assert fly(tmp_path, HOP, "--no-report", *flags)["problems"] == []


def test_a_refusal_has_the_key_too(tmp_path, capsys):
    assert main(["run", str(tmp_path / "nothing.yaml"), "--sim", "--json"]) == 2
    assert json.loads(capsys.readouterr().out)["problems"] == []


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda content: content[:-30], CUT_OFF),
        (lambda _: Flight().sd_file(), "cf1-00.sd.bin is not used: it does not match what cf1 sent"),
        (lambda _: None, "cf1-00.sd.bin is missing"),
    ],
    ids=["cut", "another flight's", "not downloaded"],
)
def test_a_dry_run_without_a_flip_says_it(tmp_path, capsys, monkeypatch, change, said):
    download(monkeypatch, change)
    result = fly(tmp_path, HOP, "--no-report")
    assert result["status"] == "completed"
    (problem,) = result["problems"]
    assert problem.startswith(said) and problem in capsys.readouterr().out


def test_the_learn_step_says_it_before_it_ends(tmp_path, monkeypatch):
    download(monkeypatch, lambda content: content[:-30])
    monkeypatch.setattr("gcs.dryrun.virtual_world._NEEDS_TORCH", "none")  # a worker would load torch anew
    fly(tmp_path, "[{takeoff: {height: 1.0}}, {flip: {}}, {land: {}}, {learn: {points: 20}}]", "--no-report")
    warnings = [event["text"] for event in load_run(tmp_path / "run").events if event["level"] == "warning"]
    assert any(CUT_OFF in text for text in warnings)


@pytest.mark.parametrize(
    "words", ["report", "report --out flip.png", "logs export", "replay --source sd", "replay --speed 50"]
)
def test_commands_on_a_run_say_it(tmp_path, capsys, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    main([*words.split(), str(cut(write_run(tmp_path / "run", Flight(), truth=False)))])
    assert CUT_OFF in capsys.readouterr().err


@pytest.mark.parametrize("words", ["identify", "learn --points 20 --out table.json"])
def test_identify_and_learn_say_it_and_use_the_radio(tmp_path, capsys, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    assert main([*words.split(), str(cut(flights.write_run(tmp_path / "run", flights.flown())))]) == 0
    assert CUT_OFF in capsys.readouterr().err


@pytest.mark.parametrize("words", ["identify", "learn --out table.json"])
def test_identify_and_learn_say_it_when_nothing_else_is_left(tmp_path, capsys, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    folder = cut(write_run(tmp_path / "run", Flight(starts=())))
    (folder / "flight.mcap").unlink()
    assert main([*words.split(), str(folder)]) == 2
    assert CUT_OFF in capsys.readouterr().err


def test_identify_names_a_file_that_adds_nothing(tmp_path, capsys):
    idle = tmp_path / "idle.bin"
    idle.write_bytes(sd_bytes({1: ("fixedFrequency", ["pm.vbat"], "f")}, [(1, 0, [3.7])]))
    assert main(["identify", str(idle), str(flights.sd_file(tmp_path / "flip.bin"))]) == 0
    said = capsys.readouterr().err
    assert "idle.bin is not used" in said and "flip.bin" not in said


def test_learn_says_that_a_file_is_not_of_the_run_that_holds_it(tmp_path, capsys):
    path = flights.sd_file(write_run(tmp_path / "run", Flight(), sd=False) / "cf1-00.sd.bin")
    assert main(["learn", str(path), "--points", "20", "--out", str(tmp_path / "table.json")]) == 0
    assert "cf1-00.sd.bin does not match it" in capsys.readouterr().err


def test_learn_says_that_it_passed_over_a_file_that_ends_early(tmp_path, capsys):
    flight = flights.flown()
    folder = flights.write_run(tmp_path / "run", flight)
    (folder / "cf1-00.sd.bin").write_bytes(whole_rows(flight.sd_file[: len(flight.sd_file) // 2]))
    assert main(["learn", str(folder), "--points", "20", "--out", str(tmp_path / "table.json")]) == 0
    assert "the SD file's rows of flip 1" in capsys.readouterr().err


def whole_rows(body):
    """A sound file of the rows that are complete."""
    while not decode(sound := body + zlib.crc32(body).to_bytes(4, "little")).verified:
        body = body[:-1]
    return sound


def test_a_flip_that_the_file_does_not_cover_is_named(tmp_path):
    flight = Flight(starts=(3.0, 6.0))
    write_run(tmp_path, flight, sd=False, truth=False)
    (tmp_path / "cf1-00.sd.bin").write_bytes(flight.sd_file(until=6.5))
    assert load_run(tmp_path).check_sd_files() == [
        "cf1-00.sd.bin is not used for flip 2: it does not cover the whole flip"
    ]


def test_an_import_clears_the_problem_that_it_solves(tmp_path):
    folder = cut(write_run(tmp_path / "run", Flight(), truth=False))
    problems = [*load_run(folder).check_sd_files(), "the disk was full"]
    (folder / "result.json").write_text(json.dumps({"status": "completed", "problems": problems}))
    (tmp_path / "gcs00").write_bytes(Flight().sd_file())
    assert main(["logs", "import", str(folder), str(tmp_path / "gcs00")]) == 0
    assert load_run(folder).result["problems"] == ["the disk was full"]
    page = (folder / "report.html").read_text()
    assert "the disk was full" in page and "is not used" not in page


@pytest.mark.parametrize(
    ("keys", "shown"), [({"inside_margin": False}, True), ({"inside_margin": True}, False)]
)
def test_a_flip_that_left_its_room_is_shown(tmp_path, capsys, keys, shown):
    folder = write_run(tmp_path, Flight(), truth=False)
    result = load_run(folder).result | {"flips": [measure_flips(folder)[0] | keys]}
    (folder / "result.json").write_text(json.dumps(result))
    show_result(result, as_json=False)
    assert ("left the room" in capsys.readouterr().out) == shown
    assert main(["report", str(folder)]) == 0
    page = (folder / "report.html").read_text()
    assert ("left the room" in page, 'class="verdict good"' not in page) == (shown, shown)
