import json
import socket
import struct
import threading
from contextlib import contextmanager

import pytest

from gcs.cli.main import main
from tests.promises.shapes import assert_keeps_released_keys
from tests.sim.motive_lab import free_port, motive_lab


def mocap(port, *words):
    return main(["mocap", "--server", "127.0.0.1", "--command-port", str(port), *map(str, words)])


@contextmanager
def replay(datagrams, data_port, multicast, answers_names):
    """Sends every frame at once, straight after the server info, and never answers an echo."""
    info, definitions = (next(d for d in datagrams if d[0] == number) for number in (1, 5))
    info = info[:276] + struct.pack("<H", data_port) + info[278:]
    done = threading.Event()

    def serve():
        frames = [d for d in datagrams if d[0] == 7]
        while not done.is_set():
            try:
                request, client = sock.recvfrom(1000)
            except TimeoutError:
                continue
            if request[0] == 0:
                sock.sendto(info, client)
                while frames:
                    sock.sendto(frames.pop(0), ("239.255.42.99", data_port) if multicast else client)
                    done.wait(0.0005)
            elif request[0] == 4 and answers_names:
                sock.sendto(definitions, client)

    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
        sock.settimeout(0.05)
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield sock.getsockname()[1]
        finally:
            done.set()
            thread.join()


@pytest.mark.parametrize(("multicast", "answers_names"), [(False, True), (True, True), (True, False)])
def test_all_518_captured_frames_are_read(shared_data, capsys, multicast, answers_names):
    capture = shared_data / "natnet/mje-nz_python_natnet/from_pcap/traffic.jsonl"
    datagrams = [bytes.fromhex(json.loads(line)["hex"]) for line in capture.read_text().splitlines()]
    data_port = free_port()
    with replay(datagrams, data_port, multicast, answers_names) as port:
        assert mocap(port, "--data-port", data_port, "--frames", 518, "--json") == 0
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [line["frame"] for line in lines] == list(range(162734, 163252))
    (body,) = lines[0]["bodies"]
    assert (body["id"], body["tracked"]) == (2, True)
    assert body["position"] == pytest.approx([0.174447, 0.734304, 1.447131], abs=1e-6)
    assert body["quaternion"] == pytest.approx([-0.054594, -0.043704, 0.509948, -0.857358], abs=1e-6)
    assert answers_names or body["name"] is None


def test_the_view_shows_version_names_and_places(capsys):
    with motive_lab("4.2") as lab:
        assert mocap(lab.command_port, "--frames", 30) == 0
    out = capsys.readouterr().out
    assert "NatNet 4.2, unicast" in out
    assert all(name in out for name in lab.positions)


def test_a_json_line_has_the_released_keys(capsys):
    with motive_lab("4.2") as lab:
        assert mocap(lab.command_port, "--frames", 3, "--json") == 0
    assert_keeps_released_keys("mocap", json.loads(capsys.readouterr().out.splitlines()[-1]))


def test_silence_ends_with_the_checklist(capsys):
    with socket.socket(type=socket.SOCK_DGRAM) as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert mocap(deaf.getsockname()[1], "--timeout", 0.3, "--json") == 1
    out, err = capsys.readouterr()
    assert "firewall" in err
    assert json.loads(out)["status"] == "aborted"


@pytest.mark.parametrize(
    "words",
    [
        ("--frames", 0),
        ("--server", ""),
        ("--timeout", "nan"),
        ("--data-port", 70000),
        ("--natnet-version", "9"),
    ],
)
def test_bad_options_are_refused(capsys, words):
    assert mocap(free_port(), *words) == 2
    assert capsys.readouterr().err.count("\n") == 1
