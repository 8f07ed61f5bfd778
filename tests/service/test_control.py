"""The socket, spoken to in raw bytes."""

import asyncio
import json
import os
import re
import socket
import stat
import subprocess
import sys

import pytest

from gcs import protocol
from gcs.errors import Refused
from gcs.service import control
from gcs.service.store import Store
from tests.processes import EXAMPLES
from tests.service.rig import hop, with_service


def request(method, params=None, number=1):
    return {"jsonrpc": "2.0", "id": number, "method": method, "params": params or {}}


def line(message):
    return json.dumps(message).encode() + b"\n"


def over_socket(folder, scenario, seconds=120, **keywords):
    async def serve(rig):
        writers = []

        async def connect():
            reader, writer = await asyncio.open_unix_connection(folder / "s")
            writers.append(writer)
            return reader, writer

        with control.listening(folder / "s") as listener:
            async with control.serving(rig.service, listener), asyncio.timeout(seconds):
                await scenario(rig, connect)
        for writer in writers:
            writer.transport.abort()

    with_service(folder / "state", serve, **keywords)


async def ask(connection, data):
    reader, writer = connection
    writer.write(data if isinstance(data, bytes) else line(data))
    return json.loads(await reader.readline())


def test_errors_follow_the_json_rpc_specification(short_path):
    async def scenario(rig, connect):
        connection = await connect()
        for data, number, code in (
            (b"\xff\xfe{\n", None, -32700),
            (b"[" * 5000 + b"\n", None, -32700),
            ([], None, -32600),
            ({"method": "status", "id": 1}, None, -32600),
            (request("status", number=[1]), None, -32600),
            (request("shut_down"), 1, -32601),
            (request("cancel"), 1, -32602),
            (request("cancel", {"id": "1"}), 1, -32602),
            (request("status", {"verbose": True}), 1, -32602),
            (request("nudge", {"drone": "cf1", "x": 5}), 1, -32602),
            (request("submit", {"text": hop(), "folder": "relative"}), 1, -32602),
            (request("subscribe", {"topics": ["gossip"]}), 1, -32602),
            (request("wait", [7], "seven"), "seven", 2),
        ):
            answer = await ask(connection, data)
            assert (answer["id"], answer["error"]["code"]) == (number, code), answer
        notification = {"jsonrpc": "2.0", "method": "land"}
        batch = await ask(connection, [request("status"), notification, 5, request("wait", [7], 2)])
        assert [(answer["id"], "result" in answer) for answer in batch] == [
            (1, True),
            (None, False),
            (2, False),
        ]
        assert (await ask(connection, line(notification) + line(request("status", number=3))))["id"] == 3

    over_socket(short_path, scenario)


def test_subscribers_hear_events_and_status(short_path):
    async def scenario(rig, connect):
        reader, _ = connection = await connect()
        await ask(connection, request("subscribe", {"topics": ["status", "event"]}))
        number = await rig.submit(hop())
        states = set()
        while (message := json.loads(await reader.readline()))["params"].get("text") != "completed":
            if message["method"] == "status":
                states.add(message["params"]["drones"]["cf1"]["state"])
        assert message["params"]["mission"] == number and {"taking off", "landing"} <= states

    over_socket(short_path, scenario)


def test_a_client_that_only_finished_asking_gets_its_answer(short_path):
    async def scenario(rig, connect):
        reader, writer = await connect()
        writer.write(line(request("wait", [await rig.submit(hop())])))
        writer.write_eof()
        assert json.loads(await reader.read())["result"]["status"] == "completed"

    over_socket(short_path, scenario)


def test_the_stop_gets_past_slow_dead_and_garbling_clients(short_path):
    async def scenario(rig, connect):
        number = await rig.submit(hop(seconds=100))
        await rig.hovering()
        oversized = await connect()
        assert (
            "at most" in (await ask(oversized, b"x" * (protocol.MAX_REQUEST_BYTES + 2)))["error"]["message"]
        )
        (await connect())[1].write(b"garbage\n" * 50_000)
        (await connect())[1].write(line(request("status")) * 5000)  # and never reads
        waiter = await connect()
        answer = await ask(waiter, line(request("wait", [number])) * (protocol.MAX_PENDING + 1))
        assert "already waits" in answer["error"]["message"]
        silent = [await connect() for _ in range(protocol.MAX_CLIENTS + 5)]
        assert await silent[0][0].read() == b""
        assert rig.drone()["state"] == "flying"
        assert (await ask(await connect(), request("stop")))["result"]["stopped"] == ["cf1"]
        assert "stopped by the operator" in json.loads(await waiter[0].readline())["result"]["reason"]

    over_socket(short_path, scenario)


def test_a_client_that_does_not_read_is_dropped(short_path, monkeypatch):
    monkeypatch.setattr(protocol, "MAX_BACKLOG_BYTES", 10_000)

    async def scenario(rig, connect):
        reader, writer = await connect()
        writer.write(line(request("status")) * 2000)
        await asyncio.sleep(8)
        answers = 0
        with pytest.raises((ConnectionError, asyncio.IncompleteReadError)):
            while await reader.readuntil():
                answers += 1
        assert answers < 2000

    over_socket(short_path, scenario)


def test_the_sweep_example(short_path):
    async def scenario(rig, connect):
        async def sweep(*words):
            command = [sys.executable, EXAMPLES / "sweep.py", *words]
            environment = os.environ | {"GCS_SOCKET": str(short_path / "s")}
            return await asyncio.to_thread(
                subprocess.run, command, env=environment, cwd=short_path, capture_output=True, text=True
            )

        (short_path / "sweep-rate-1.png").write_text("an earlier plot")
        rates = await sweep("99", "18")
        assert re.search(r"99  refused.*\n +18  True +[1-9]\.\d\de-0[34] ", rates.stdout), rates
        assert (short_path / "sweep-rate-1.png").read_text() == "an earlier plot"
        assert (short_path / "sweep-rate-2.png").read_bytes().startswith(b"\x89PNG")

        gains = await sweep("--gain", "k_r", "50", "0.4", "--out", "k_r.svg")
        assert re.search(r"50  refused.*unstable.*\n +0.4  True", gains.stdout), gains
        assert rig.service.status()["flips"][-1]["gains"]["k_r"] == 0.4
        assert "k_r (N/m)" in (short_path / "k_r.svg").read_text()

    over_socket(short_path, scenario, seconds=None)


def test_the_socket_is_private_and_a_second_service_is_refused(short_path):
    path = short_path / "s"
    with socket.socket(socket.AF_UNIX) as other:
        other.bind(str(path))
        other.listen()
        with pytest.raises(Refused, match="another program"), control.listening(path):
            pass
    with control.listening(path), Store(short_path):  # in place of the dead one's
        assert stat.S_IMODE(path.stat().st_mode) == 0o660
        with pytest.raises(Refused, match="already using the socket"), control.listening(path):
            pass
        with pytest.raises(Refused, match="already using the state"), Store(short_path):
            pass
        assert path.exists()
    path.write_text("notes")
    with pytest.raises(Refused, match="not a socket"), control.listening(path):
        pass
    with pytest.raises(Refused, match="longer than"), control.listening(short_path / ("s" * 120)):
        pass
    assert path.read_text() == "notes"
