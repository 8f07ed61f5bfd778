import contextlib
import json
import random
import struct
from collections import Counter

import pytest

from gcs.errors import Refused
from gcs.mocap import codec
from gcs.mocap.codec import Malformed
from gcs.mocap.definitions import decode_definitions
from gcs.mocap.frames import decode_frame, marker_sets
from tests.mocap.packets import POSE, VERSIONS, crowded_definitions, crowded_frame, message


def frame_values(data, version):
    frame = decode_frame(data, version)
    sections = ["marker_set", "other_marker", "body", "skeleton", "asset", "labeled_marker"]
    sections += ["force_plate", "device", "imu", "gpio"]
    if version < (4, 1):
        sections.remove("asset")
    flagged = version >= (2, 6)
    return {
        "frame_number": frame.number,
        "marker_sets": [{"name": name, "marker_count": n} for name, n in marker_sets(frame, version)],
        "rigid_bodies": [
            {
                "id": body[0],
                "position": body[1:4],
                "quaternion_xyzw": body[4:8],
                "mean_error": body[8],
                "params": body[9] if flagged else None,
                "tracking_valid": bool(body[9] & 1) if flagged else None,
            }
            for body in frame.bodies
        ],
        **{f"{name}_count": count for name, count in zip(sections, frame.counts, strict=False)},
        "latency_field": frame.latency_field,
        "timecode": frame.timecode,
        "timecode_sub": frame.subframe,
        "timestamp": frame.timestamp,
        "mid_exposure_ticks": frame.exposure_ticks,
        "data_received_ticks": frame.camera_ticks,
        "transmit_ticks": frame.transmit_ticks,
        "precision_seconds": frame.precision_seconds,
        "precision_fraction": frame.precision_fraction,
        "frame_params": frame.flags,
    }


def recording_values(data, version):
    datagrams = [bytes.fromhex(json.loads(line)["hex"]) for line in data.splitlines()]
    frames = [frame_values(d, version) for d in datagrams if d[0] == 7]
    return {
        "datagrams": len(datagrams),
        "count_by_message_id": Counter(codec.split(d)[0] for d in datagrams),
        "missing_frame_numbers": frames[-1]["frame_number"] - frames[0]["frame_number"] + 1 - len(frames),
        "first_frame": frames[0],
        "last_frame": frames[-1],
    }


def decoded_values(kind, data, version):
    """For what only clients send, our request must be the captured bytes."""
    match kind:
        case "frame":
            return frame_values(data, version)
        case "recording":
            return recording_values(data, version)
        case "modeldef":
            found = decode_definitions(data, version)
            bodies = [{"rotation_offset_xyzw": b.rotation_offset, **b._asdict()} for b in found.bodies]
            return {"description_types": found.types, "rigid_bodies": bodies}
        case "server_info" | "connect" | "discovery":
            assert kind != "connect" or data == codec.CONNECT
            info = codec.decode_server_info(data)
            return {"app_name": info.application, "app_version": info.application_version, **info._asdict()}
        case "echo_response":
            return dict(zip(("token", "server_ticks"), codec.decode_echo(data), strict=True))
        case "response":
            return {"float": codec.decode_number(data)}
        case "echo_request":
            token = int.from_bytes(data[4:], "little")
            assert data == codec.echo_request(token)
            return {"token": token}
        case "request":
            assert data == codec.FRAME_RATE_REQUEST
            return {"text": codec.split(data)[1].rstrip(b"\0").decode()}
        case "request_modeldef":
            assert data == codec.DEFINITION_REQUESTS[0]
            return {}
    assert (kind, codec.split(data)[0]) == ("unrecognized_request", 100)
    return {}


def assert_holds(actual, expected, place):
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(actual[key], value, f"{place}.{key}")
    elif isinstance(expected, list):
        for index, pair in enumerate(zip(actual, expected, strict=True)):
            assert_holds(*pair, f"{place}[{index}]")
    else:
        assert actual == expected, place


def test_every_packet_decodes_to_every_expected_value(shared_data):
    folder = shared_data / "natnet"
    expected = json.loads((folder / "expected.json").read_text())
    assert {str(path.relative_to(folder)) for path in folder.rglob("*.bin")} < set(expected)
    for name, entry in expected.items():
        data, version = (folder / name).read_bytes(), tuple(entry["natnet_version"])
        actual = decoded_values(entry["message_type"], data, version)
        assert_holds(json.loads(json.dumps(actual)), entry["values"], name)


@pytest.mark.parametrize("version", VERSIONS)
def test_bodies_are_found_among_every_other_section(version):
    frame = decode_frame(crowded_frame(version), version)
    assert frame.bodies == [(7, *POSE, 0.25, 1), (9, *POSE, 0.25, 1)]
    assert (frame.number, frame.timecode, frame.subframe) == (77, 3, 4)
    assert frame.timestamp == (12.5 if version >= (2, 6) else None)
    assert frame.transmit_ticks == (30 if version >= (3, 0) else 0)
    assert marker_sets(frame, version) == [("set", 2)]


@pytest.mark.parametrize("version", VERSIONS)
def test_names_are_found_among_every_other_definition(version):
    bodies = decode_definitions(crowded_definitions(version), version).bodies
    assert [(body.name, body.id) for body in bodies] == [("my drone", 7)]


def test_a_wrong_version_never_gives_wrong_poses():
    refused = 0
    for streamed in VERSIONS:
        for assumed in VERSIONS:
            try:
                frame = decode_frame(crowded_frame(streamed), assumed)
            except Malformed:
                refused += 1
            else:
                assert frame == decode_frame(crowded_frame(streamed), streamed), (streamed, assumed)
    assert refused > 100


@pytest.mark.parametrize("count", [-1097420973, -1, 2**31 - 1])
@pytest.mark.parametrize("version", [(2, 8), (3, 0), (4, 1)])
def test_an_absurd_count_is_refused(version, count):
    data = crowded_frame(version)
    with pytest.raises(Malformed):
        decode_frame(data[:8] + struct.pack("<i", count) + data[12:], version)


@pytest.mark.parametrize("version", VERSIONS)
def test_every_truncation_and_extension_is_refused(version):
    for decode, data in (
        (decode_frame, crowded_frame(version)),
        (decode_definitions, crowded_definitions(version)),
    ):
        for size in range(4, len(data)):
            for cut in (data[: size - 4], message(data[0], data[4:size])):
                with pytest.raises(Malformed):
                    decode(cut, version)
        with pytest.raises(Malformed):
            decode(message(data[0], data[4:] + b"\0"), version)


def test_damaged_datagrams_raise_nothing_but_malformed():
    rng, decoded = random.Random(0), 0
    decoders = [lambda d, v: marker_sets(decode_frame(d, v), v), decode_definitions]
    decoders += [
        lambda d, _, f=f: f(d) for f in (codec.decode_server_info, codec.decode_echo, codec.decode_number)
    ]
    for version in VERSIONS:
        for original in (crowded_frame(version), crowded_definitions(version)) * 200:
            data = bytearray(original)
            for _ in range(rng.randint(1, 6)):
                data[rng.randrange(4, len(data))] = rng.choice([0, 255, 127, rng.randrange(256)])
            for decode in decoders:
                with contextlib.suppress(Malformed):
                    decode(bytes(data), version)
                    decoded += 1
    assert decoded


@pytest.mark.parametrize("text", ["", "4", "four", "2.4", "4.6", "4,1"])
def test_a_version_we_cannot_decode_is_refused(text):
    with pytest.raises(Refused, match=r"2\.5 to 4\.5"):
        codec.parse_version(text)


def test_versions_compare_as_numbers():
    assert codec.parse_version(" 2.10 ") > codec.parse_version("2.9.0.0")
