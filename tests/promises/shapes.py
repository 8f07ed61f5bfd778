"""The flags of the command and the keys of its JSON, in forms that can be held against a release's."""

import argparse
import asyncio
import json
from pathlib import Path

RELEASED = Path(__file__).parents[1] / "released" / "0.1.0"


def flags_of(parser, words="gcs"):
    """By command: each flag or positional argument, with how many values it takes and its choices."""
    found, places = {words: {}}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, below in action.choices.items():
                found |= flags_of(below, f"{words} {name}")
            continue
        places += not action.option_strings
        for flag in action.option_strings or [f"argument {places}"]:
            choices = action.choices and list(action.choices)
            found[words][flag] = {"values": action.nargs, "required": action.required, "choices": choices}
    return found


def keys_of(value, path=""):
    """The kind of value at each path. A list's items share one."""
    kind = {dict: "object", list: "list", str: "text", bool: "truth", type(None): None}.get(
        type(value), "number"
    )
    found = {path: kind}
    below = value.items() if kind == "object" else [("[]", item) for item in value] if kind == "list" else ()
    for key, item in below:
        found |= {at: what or found.get(at) for at, what in keys_of(item, f"{path}/{key}").items()}
    return found


def assert_keeps_released_keys(name, answer):
    released = json.loads((RELEASED / "keys.json").read_text())[name]
    today = keys_of(json.loads(json.dumps(answer)))
    lost = [
        at for at, kind in released.items() if at not in today or (kind and today[at] not in (kind, None))
    ]
    assert lost == [], name


async def answers_over(socket):
    """Of each method of a virtual lab's socket, called with every parameter that it had in 0.1.0."""
    reader, writer = await asyncio.open_unix_connection(socket, limit=1 << 20)
    answers, hop = {}, "variables: {h: 0.4}\ndrones: [cf1]\nsteps: [takeoff: {height: '${h}'}, land]"

    async def call(method, **params):
        writer.write(
            json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).encode() + b"\n"
        )
        while "method" in (message := json.loads(await reader.readline())):
            answers[f"socket {message['method']} notice"] = message["params"]
        assert "result" in message, message
        answers[f"socket {method}"] = message["result"]
        return message["result"]

    async def until(condition):
        while not condition(await call("status")):
            await asyncio.sleep(0.2)

    options = {"file": "hop", "folder": "/", "variables": {"h": "0.3"}, "download": False, "report": False}
    await call("subscribe", topics=["event"])
    await call("wait", id=(await call("submit", text=hop, at=None, skip_rehearsal=True, **options))["id"])
    await call("cancel", id=(await call("submit", text=hop, at=4e9))["id"])
    held = (await call("submit", text=hop, at=4e9))["id"]
    await call("takeoff", drone="cf1")
    await until(lambda status: status["drones"]["cf1"]["state"] == "flying")
    await call("flip", drone="cf1")
    await until(lambda status: status["flips"])
    await call("nudge", drone="cf1", x=0.1, y=0.1, z=0.1, yaw_deg=5)
    await call("land", drone="cf1")
    await call("stop")
    await call("resume", id=held)
    await until(lambda status: all(mission["state"] != "running" for mission in status["missions"]))
    await call("land")
    await call("reset")
    await call("subscribe", topics=["status"])
    writer.close()
    return answers
