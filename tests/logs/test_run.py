import csv
import json

import numpy as np
import pytest
from mcap.writer import Writer

from gcs.cli.main import main
from gcs.errors import Refused
from gcs.logs.clock import WRAP_SECONDS
from gcs.logs.metrics import flip_rows, flip_start
from gcs.logs.run import load_run, measure_flips
from tests.logs.synthetic import Flight, write_run


@pytest.mark.parametrize("uptime", [77.0, WRAP_SECONDS - 3.4, 3 * WRAP_SECONDS + 5])
def test_all_sources_share_one_timeline(tmp_path, uptime):
    run = load_run(write_run(tmp_path, Flight(uptime=uptime)))
    (record,) = run.flips
    assert run.problems == []
    assert run.track("cf1").source == "sd"
    for source in ("truth", "sd", "radio"):
        track = run.track("cf1", source)
        assert flip_start(track, flip_rows(track, record)) == pytest.approx(3.0, abs=0.001)
        assert run.measure(record, source)["psi_max"] == pytest.approx(1 - np.cos(0.1), rel=0.15)


def test_the_decks_timer_may_be_offset_from_the_tick(tmp_path):
    write_run(tmp_path, Flight(), sd=False)
    (tmp_path / "cf1-00.sd.bin").write_bytes(Flight(uptime=76.96).sd_file())
    run = load_run(tmp_path)
    track = run.track("cf1", "sd")
    assert flip_start(track, flip_rows(track, run.flips[0])) == pytest.approx(3.0, abs=0.001)


@pytest.mark.parametrize("until", [5.8, 6.5, 7.01])
def test_each_flip_comes_from_the_sd_file_only_where_that_covers_it(tmp_path, until):
    flight = Flight(starts=(3.0, 6.0))
    write_run(tmp_path, flight, sd=False)
    (tmp_path / "cf1-00.sd.bin").write_bytes(flight.sd_file(until))
    assert [(f["source"], f["success"]) for f in measure_flips(tmp_path)] == [("sd", True), ("radio", True)]


def test_a_damaged_sd_file_is_not_measured(tmp_path):
    path = write_run(tmp_path, Flight()) / "cf1-00.sd.bin"
    path.write_bytes(path.read_bytes()[:-30])
    run = load_run(tmp_path)
    assert run.track("cf1").source == "radio"
    assert "cf1-00.sd.bin is not used: the file is cut off" in run.problems[0]


def test_a_recording_cut_or_damaged_anywhere_opens(tmp_path):
    path = write_run(tmp_path, Flight(), truth=False) / "flight.mcap"
    whole, rows = path.read_bytes(), []
    for length in [0, 3, 8, 20, 60, *np.linspace(100, len(whole) - 1, 12).astype(int)]:
        path.write_bytes(whole[:length])
        run = load_run(tmp_path)
        assert "unfinished" in run.problems[-1]
        rows.append(len(run.messages.get("/cf1/state", [])))
        path.write_bytes(whole[:length] + b"\xff" * 9 + whole[length + 9 :])
        assert len(load_run(tmp_path).messages.get("/cf1/state", [])) <= 600
    assert rows == sorted(rows) and rows[-1] == 600


def test_newer_formats_are_refused(tmp_path):
    (tmp_path / "result.json").write_text('{"version": 2}')
    with pytest.raises(Refused, match=r"result\.json is version 2"):
        load_run(tmp_path)
    writer = Writer(str(tmp_path / "flight.mcap"))
    writer.start()
    writer.add_metadata("crazyflie-gcs", {"version": "2"})
    writer.finish()
    with pytest.raises(Refused, match=r"flight\.mcap is version 2"):
        load_run(tmp_path)


def test_import_finds_the_drone_and_refreshes_the_result(tmp_path, capsys):
    flights = Flight(), Flight(drone="cf2", x=1.0)
    folder = write_run(tmp_path / "run", *flights, sd=False, truth=False)
    (folder / "result.json").write_text(json.dumps({"status": "completed", "flips": measure_flips(folder)}))
    card = tmp_path / "card"
    card.mkdir()
    (card / "gcs00").write_bytes(b"")
    (card / "gcs01").write_bytes(Flight(x=1.0, uptime=78.0).sd_file())
    (card / "gcs02").write_bytes(flights[1].sd_file())
    (folder / "cf2-00.sd.bin").write_bytes(flights[1].sd_file()[:5000])  # a download that broke off

    assert main(["logs", "import", str(folder), str(card / "gcs01")]) == 2
    assert "from another flight" in capsys.readouterr().err
    assert main(["logs", "import", str(folder), str(card), "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert [one["drone"] for one in answer["imported"]] == ["cf2"] and len(answer["skipped"]) == 2
    assert [path.name for path in folder.glob("*.sd.bin")] == ["cf2-00.sd.bin"]
    flips = json.loads((folder / "result.json").read_text())["flips"]
    assert [(flip["drone"], flip["source"]) for flip in flips] == [("cf1", "radio"), ("cf2", "sd")]
    assert "<td>sd</td>" in (folder / "report.html").read_text()


def test_exports_hold_the_numbers_and_keep_text_inert(tmp_path):
    folder = write_run(tmp_path / "run", Flight(), mission='=1+1,"\x1b')
    assert main(["logs", "export", str(folder), "--out", str(tmp_path / "all.npz")]) == 0
    assert main(["logs", "export", str(folder)]) == 0
    packed = np.load(tmp_path / "all.npz", allow_pickle=False)
    assert all(packed[key].size for key in packed)
    assert np.abs(packed["cf1/sd/position"] - Flight().position(packed["cf1/sd/t"])).max() < 0.003
    table = np.genfromtxt(folder / "export" / "cf1-sd.csv", delimiter=",", names=True)
    assert np.array_equal(table["quaternion_w"], packed["cf1/sd/quaternion"][:, 3])
    with (folder / "export" / "run.csv").open() as stream:
        assert next(csv.DictReader(stream))["mission"] == "'=1+1,\"\\x1b"


def test_show_and_export_mark_rows_without_a_crc(tmp_path, capsys):
    path = tmp_path / "gcs00"
    path.write_bytes(Flight().sd_file()[:20000])
    assert main(["logs", "show", str(path), "--json"]) == 0
    shown = capsys.readouterr()
    assert json.loads(shown.out)["crc_ok"] is False and "no CRC vouches" in shown.err
    assert main(["logs", "export", str(path), "--out", str(tmp_path / "out")]) == 0
    assert not np.genfromtxt(tmp_path / "out" / "gcsFlip.csv", delimiter=",", names=True)["verified"].any()


@pytest.mark.parametrize("words", ["logs show", "logs export", "logs list", "report", "replay"])
def test_a_wrong_path_is_refused_in_a_sentence(tmp_path, capsys, words):
    assert main([*words.split(), str(tmp_path / "nothing")]) == 2
    assert "nothing" in capsys.readouterr().err
