import codecs

import pytest

from gcs.errors import Refused
from gcs.model.airframe import AIRFRAMES, Airframe
from gcs.model.lab import dump_lab, load_airframe, load_lab

LAB = """\
version: 1  # geprüft
mocap: {server: 127.0.0.1, up_axis: z}
volume:
  min: [-2, -2, 0]
  max: [2, 2, 2.5]
separation: 0.5
drones:
  cf1:
    uri: radio://0/80/1M/E7E7E7E701
    body: Flöhe
  cf2:
    uri: udp://127.0.0.1:19850
    airframe: paper
rehearsal: {required: false}
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "lab.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_lab(path)

    return load


def changed(old, new):
    assert old in LAB
    return LAB.replace(old, new, 1)


def test_reads_values_and_defaults(load):
    lab = load(LAB)
    assert (lab.mocap.up_axis, lab.volume.max, lab.separation) == ("z", (2, 2, 2.5), 0.5)
    assert [drone.body for drone in lab.drones.values()] == ["Flöhe", "cf2"]
    assert [drone.airframe for drone in lab.drones.values()] == [AIRFRAMES["lab"], AIRFRAMES["paper"]]
    assert not lab.rehearsal.required


@pytest.mark.parametrize(
    "content",
    [
        *(LAB.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        codecs.BOM_UTF16_BE + LAB.encode("utf-16-be"),
        LAB.encode() + b"# \xe9\x81\n",
        *(LAB.replace("\n", end) for end in ("\r\n", "\r", " \t\n", "\n\t\n")),
        LAB.replace(": ", ":\t"),
        LAB.replace(" ", "\u00a0"),
        f"---\n{LAB}---\n",
        changed("up_axis: z", "Up-Axis : Z"),
        changed("paper", "' Paper '"),
        changed("Flöhe", "“Flöhe”"),
        changed("radio://0/80/1M/E7E7E7E701", "RADIO://0/80/1m/e7e7e7e701"),
        changed("false", "No"),
        changed("-2", "−2"),
        changed("version: 1", "version: '1.0'"),
        changed("{required: false}", "{<<: {required: true, runs: 100}, required: false}"),
        *(changed("0.5", number) for number in ("5e-1", '"0.5"', "0,5", "0,500", "+.5")),
    ],
    ids=lambda _: "",
)
def test_other_spellings_give_the_same_lab(load, content):
    assert load(content) == load(LAB)


def test_a_guessed_code_page_is_announced_unless_only_comments_need_it(load, caplog):
    load(changed("Flöhe", "cf1").encode("cp1252"))
    assert not caplog.text
    load(LAB.encode("cp1252"))
    assert "lab.yaml:10: not UTF-8" in caplog.text


@pytest.mark.parametrize(
    "comment",
    [
        "青鈴".encode("shift_jis"),  # holds UTF-8's bytes for a control character
        b"\x90\xc2\x85 separation: 3",  # and for two line ends that YAML knows
        b"\x90\xe2\x80\xa8 separation: 3",
        b"\x90\xef\xbf\xbf",
        "聴".encode("gbk"),  # valid UTF-8 as a whole
        "高さ".encode("iso2022_jp"),  # ASCII with escapes
        "it\u2019s".encode().decode("latin-1").encode(),  # converted once too often
    ],
)
def test_a_comment_passes_in_any_code_page(load, caplog, comment):
    plain = changed("Flöhe", "cf1").replace("geprüft", "COMMENT").encode()
    assert load(b"# " + comment + b"\n" + plain.replace(b"COMMENT", comment)) == load(plain)
    assert not caplog.text


@pytest.mark.parametrize("body", ["a\x97", '"a #\x97"', "a#\x1b"])
def test_a_control_character_in_a_value_is_refused(load, body):
    with pytest.raises(Refused, match=r"lab.yaml:10: .*control character"):
        load(changed("Flöhe", body))


@pytest.mark.parametrize("name", ["no", "010", "1:30", "1e3", "E7E7E7E701", "2024-01-01", "CF One"])
def test_names_stay_text(load, name):
    lab = load(changed("Flöhe", name))
    assert lab.drones["cf1"].body == name
    assert load(dump_lab(lab)) == lab


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("separation", "seperation", "6: unknown key 'seperation'.*did you mean 'separation'"),
        ("0.5", "0.5\nSeparation: 1", "7: duplicate key.*line 6"),
        ("0.5", ".nan", "6: .*not a finite number"),
        ("0.5", "1e999", "6: .*not a finite number"),
        ("0.5", "true", "6: .*not a number"),
        ("0.5", "1:30", "6: .*not a number"),
        ("0.5", "50 cm", "6: .*no unit"),
        ("0.5", "50", "6: .*centimetres"),
        ("0.5", "1,500", "6: .*ambiguous"),
        ("0.5", "", "6: separation has no value"),
        ("2.5]", "2,5]", "5: .*decimal comma"),
        ("[2, 2, 2.5]", "[2; 2; 2,5]", "5: .*semicolons"),
        ("2.5]", "250]", "5: .*centimetres"),
        ("2.5]", "-1]", "4: .*must be below"),
        ("2.5]", "2.5", "5: a bracket is not closed"),
        ("  min", "\tmin", "4: a tab"),
        ("version: 1", "novelty: 1\nversion: 2", "2: version 2 is newer"),
        ("up_axis: z", "up_axis: x", "2: .*choose from y, z"),
        ("server: 127.0.0.1, ", "", "2: mocap lacks 'server'"),
        ("127.0.0.1,", "127.0.0.010,", "2: .*leading zeros"),
        ("127.0.0.1,", "127.0.0.1:1510,", "2: .*without a port"),
        ("up_axis: z", "multicast_group: 127.0.0.1", "2: .*not a multicast"),
        ("up_axis: z", "natnet_version: new", "2: .*not a version"),
        ("/80/", "/126/", "9: .*channel up to 125"),
        ("E701", "E71", "9: .*ten hex digits"),
        ("radio:", "tcp:", "9: .*must start with"),
        (":19850", "", "12: .*udp://HOST:PORT"),
        ("udp://127.0.0.1:19850", "radio://1/80/1M/e7e7e7e701", "12: .*same copter"),
        ("airframe: paper", "body: Flöhe", "13: .*same body"),
        ("cf2:", "../cf2:", "11: .*the name '../cf2'"),
        ("cf2:", "CF1:", "11: duplicate key"),
        ("paper", "papr", "13: .*not a preset"),
        ("paper", "{mass: 33}", "13: .*not grams"),
        ("paper", "{mass: 0,033}", "13: a decimal comma"),
        ("paper", "{inertia: [14, 14, 22]}", "13: inertia must be below"),
        ("required: false", "runs: 10", "14: successes .* cannot exceed"),
        ("required: false", "runs: 100.5", "14: .*whole number"),
        ("false", "maybe", "14: .*neither true nor false"),
        ("Flöhe", '"a\\eb"', "10: .*control character"),
        ("Flöhe", "a\x1bb", "10: .*control character"),
        ("Flöhe", "!thing a", "10: .*tag"),
        ("Flöhe", "*nowhere", "10: .*anchor"),
        ("rehearsal:", "---\nrehearsal:", "15: a second YAML document"),
    ],
)
def test_refusals_name_line_and_cause(load, old, new, message):
    with pytest.raises(Refused, match=f"lab.yaml:{message}"):
        load(changed(old, new))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# nothing\n", "empty"),
        (b"PK\3\4\xff\0", "not plain text"),
        ("#" * 600_000, "512 kB"),
        ("a: " + "b" * 5000, "4096 characters"),
        ("[" * 100, "32 levels"),
        ("a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(40)), "32 levels"),
        (
            "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(9)),
            "30000 values",
        ),
        ("[&a 1" + ", *a" * 201 + "]", "200 aliases"),
        ("&a [*a]", "anchor"),
    ],
    ids=lambda _: "",
)
def test_limits(load, content, message):
    with pytest.raises(Refused, match=message):
        load(content)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    with pytest.raises(Refused, match="No such file"):
        load_lab(tmp_path / "absent.yaml")
    with pytest.raises(Refused, match="is a folder"):
        load_lab(tmp_path)


def test_an_airframe_file_is_found_beside_the_lab_and_dumped_inline(load, tmp_path):
    file = tmp_path / "frames" / "heavy.yaml"
    file.parent.mkdir()
    file.write_text("mass: 36e-3\n")
    lab = load(changed("paper", "frames\\heavy.yaml"))
    assert lab.drones["cf2"].airframe == load_airframe(file) == Airframe(mass=0.036)
    file.write_text("\nmas: 36e-3\n")
    assert load(dump_lab(lab)) == lab
    with pytest.raises(Refused, match=r"heavy\.yaml:2: .*'mass'"):
        load(changed("paper", "frames/heavy.yaml"))


def test_airframe_presets():
    assert load_airframe("Paper") == AIRFRAMES["paper"]
    with pytest.raises(Refused, match="lab, paper"):
        load_airframe("papr")
