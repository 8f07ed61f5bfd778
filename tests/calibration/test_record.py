"""What a calibration does next, and which model it hands over, on plain values."""

import json
from types import SimpleNamespace

import pytest

from gcs.calibration.outcome import flip_rows, outcome_of
from gcs.calibration.procedure import Calibration
from gcs.calibration.record import Flight, Model, Record, open_record
from gcs.errors import GcsError, Refused
from gcs.model.airframe import AIRFRAMES

FIRST, SECOND = Model("a1"), Model("a2")
IDENTIFIED = {"seconds": 1, "estimates": {}, "prediction": {}, "airframe": {}, "notes": []}


def flight(model=None, error=None, *, psi=0.0, success=True, whole=True):
    measured = error and {"success": success, "position_error_max": error, "psi_max": psi}
    return Flight(
        folder="f", model=model, status="completed", reason=None, whole=whole, seconds=30, measured=measured
    )


def record(*flights, **keys):
    fields = {"drone": "cf1", "mass": 0.033, "plant": None, "start": AIRFRAMES["cf21"]} | keys
    return Record(flights=[*flights], identified={"a1": IDENTIFIED, "a2": IDENTIFIED}, **fields)


def with_tables(*errors):
    """After the excitation and two flips without a table, of 5 and 4 cm."""
    tables = (flight(Model("a2", f"t{number}"), error) for number, error in enumerate(errors, 1))
    return record(flight(), flight(FIRST, 0.05), flight(SECOND, 0.04), *tables)


@pytest.mark.parametrize(
    ("done", "step"),
    [
        (record(), "excite"),
        (record(flight(whole=False)), "excite"),
        (record(flight()), "identify"),
        (record(flight(), flight(FIRST, 0.05)), "identify"),
        (record(flight(), flight(FIRST, 0.05), flight(SECOND, 0.04, whole=False)), "identify"),
        (with_tables(), "learn"),
        (with_tables(0.02), "learn"),
        (with_tables(0.06), "learn"),  # one miss may be bad luck
        (with_tables(0.02, 0.017), "learn"),
        (with_tables(0.02, 0.019), None),
        (with_tables(0.03, 0.02, 0.01, 0.005), None),
        (record(*with_tables().flights, flight(Model("a2", "t1"), 0.8, success=False)), None),
    ],
)
def test_it_learns_while_that_helps_for_six_flips_at_most(done, step):
    assert done.next_step() == step


def test_flips_that_were_cut_short_count_towards_the_six():
    assert record(flight(), *[flight(FIRST, 0.05, whole=False)] * 6).next_step() is None


def test_the_model_that_flew_best_is_kept():
    assert with_tables(0.02, 0.03).best.model == Model("a2", "t1")
    assert record(flight(FIRST, 0.03), flight(SECOND, 0.04)).best.model == FIRST
    assert record(flight(FIRST, 0.03), flight(SECOND, 0.01, success=False)).best.model == FIRST
    assert record(flight(FIRST, 0.03), flight(SECOND, 0.01, whole=False)).best.model == FIRST
    assert record(flight(FIRST, 0.03), flight(SECOND, 0.02, psi=0.003)).best.model == FIRST  # 4.4° off
    assert record(flight(FIRST, 0.01, success=False)).best is None


def test_tables_that_flew_worse_are_not_handed_over(tmp_path):
    done = with_tables(0.05, 0.06, 0.05, 0.07)
    done.learned["t1"] = {}
    outcome = outcome_of(done, tmp_path, "completed", None, [])
    assert outcome["table"] is None
    assert "table" not in outcome["lab_lines"].replace(str(tmp_path), "")
    assert "no table flew better" in outcome["notes"][0]
    assert [flip["kept"] for flip in outcome["flips"]] == [False, True, False, False, False, False]


def test_a_record_opens_as_it_was_saved(tmp_path):
    with_tables(0.02).save(tmp_path)
    assert open_record(tmp_path, record()) == with_tables(0.02)


@pytest.mark.parametrize("other", [{"drone": "cf2"}, {"mass": 0.035}, {"plant": "cf21"}])
def test_another_copters_calibration_is_not_continued(tmp_path, other):
    record().save(tmp_path)
    with pytest.raises(Refused, match=r"of cf1 at 0\.033 kg, in a real lab"):
        open_record(tmp_path, record(**other))


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("calibration.json", json.dumps({"version": 2}), "upgrade gcs"),
        ("calibration.json", record().model_dump_json()[:80], "is damaged"),
        ("calibration.json", "[]", "is damaged"),
        (
            "calibration.json",
            json.dumps(with_tables().model_dump(mode="json") | {"identified": {}}),
            "is damaged",
        ),
        ("airframe.yaml", "mass: 0.03", "holds airframe.yaml but no calibration"),
    ],
)
def test_a_folder_with_other_files_is_left_alone(tmp_path, file, text, cause):
    (tmp_path / file).write_text(text)
    with pytest.raises(Refused, match=cause):
        open_record(tmp_path, record())


def test_a_corrected_airframe_counts_until_a_flight_has_been_made_on_the_old_one(tmp_path):
    corrected = record(start=AIRFRAMES["lab"])
    record(flight(whole=False)).save(tmp_path)
    assert open_record(tmp_path, corrected).start == AIRFRAMES["lab"]
    record(flight()).save(tmp_path)
    assert open_record(tmp_path, corrected).start == AIRFRAMES["cf21"]


def test_a_crash_reads_as_one_however_small_its_errors_were(tmp_path):
    crash = flight(FIRST, 0.01, whole=False).model_copy(update={"status": "crashed"})
    (row,) = flip_rows(outcome_of(record(flight(), crash), tmp_path, "crashed", None, []))[1]
    assert row[-1] == "crashed"


def calibration_of(done, folder):
    """With no lab and no site, so it cannot fly."""
    return Calibration(done, folder, None, None, say=print)


def test_six_flips_that_ended_badly_are_no_success(tmp_path):
    with pytest.raises(GcsError, match="none of its 6 flips ended well"):
        calibration_of(record(flight(), *[flight(FIRST, 0.05, whole=False)] * 6), tmp_path).run()


def test_an_excitation_that_cannot_be_identified_is_flown_again(tmp_path):
    with pytest.raises(Refused, match="cannot read"):
        calibration_of(record(flight()), tmp_path).run()
    assert open_record(tmp_path, record()).next_step() == "excite"


def test_flips_that_cannot_be_identified_cost_no_new_excitation(tmp_path):
    done = record(flight(), flight(FIRST, 0.05))
    assert calibration_of(done, tmp_path)._identify() == FIRST
    assert done.excitation is not None


def test_a_flip_that_was_blown_off_its_plan_is_not_learned_from(tmp_path):
    done = with_tables(0.19, 0.21)
    for number, one in enumerate(done.flights):
        one.folder = str(number)
        (tmp_path / one.folder).mkdir()
    assert [run.name for run in calibration_of(done, tmp_path)._sound_runs("a2")] == ["2", "3"]
    assert outcome_of(done, tmp_path, "aborted", None, [])["notes"][0].startswith("flip 4 strayed far")


@pytest.mark.parametrize(
    ("statuses", "step"), [(["aborted"], "learn"), (["aborted", "aborted"], None), (["crashed"], None)]
)
def test_a_table_gets_a_second_try_unless_it_crashed(tmp_path, monkeypatch, statuses, step):
    done, measured = with_tables(0.02), {"success": False, "position_error_max": 0.9, "psi_max": 0.1}
    results = iter({"status": status, "reason": "why", "flips": []} for status in statuses)
    site = SimpleNamespace(confirm=print, fly=lambda *flight: (next(results), False))
    run = SimpleNamespace(flips=[1], measure=lambda flip: measured, events=[])
    monkeypatch.setattr("gcs.calibration.procedure.load_run", lambda folder: run)
    for _ in statuses:
        with pytest.raises(GcsError, match="why"):
            Calibration(done, tmp_path, None, site, print)._fly(
                SimpleNamespace(name="flip"), None, Model("a2", "t2")
            )
    assert done.next_step() == step
    notes = outcome_of(done, tmp_path, statuses[-1], "why", [])["notes"]
    assert ["perhaps through its table" in note for note in notes] == ([] if step else [True])


def test_a_table_whose_flip_was_disturbed_flies_once_more_as_it_is(tmp_path):
    done = with_tables(0.3)
    assert done.next_step() == "learn"
    assert calibration_of(done, tmp_path)._learn() == Model("a2", "t1")
    done.flights.append(flight(Model("a2", "t1"), 0.31))
    assert done.next_step() is None


def test_a_crash_is_still_told_of_when_the_calibration_ends(tmp_path):
    crash = flight(SECOND, 0.5, whole=False).model_copy(update={"status": "crashed", "reason": "it fell"})
    done = record(*with_tables(0.02).flights, crash)
    assert outcome_of(done, tmp_path, "completed", None, [])["notes"] == ["flip 4 crashed: it fell"]


@pytest.mark.parametrize(
    ("error", "success", "airframe"), [(0.06, True, "a2"), (0.3, True, "a1"), (0.06, False, "a1")]
)
def test_the_table_is_for_the_later_airframe_unless_that_flew_badly(tmp_path, error, success, airframe):
    done = record(flight(), flight(FIRST, 0.05), flight(SECOND, error, success=success))
    done.learned["models/table-3.json"] = {}
    assert calibration_of(done, tmp_path)._learn() == Model(airframe, "models/table-3.json")
