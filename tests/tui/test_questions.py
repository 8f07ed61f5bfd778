"""Ctrl-C, and the keys that ask first, against a service that only notes what it is told."""

import asyncio
from copy import deepcopy

import pytest

from gcs.client import Client
from gcs.tui.app import GcsApp
from gcs.tui.feed import Feed
from tests.service.rig import hop, with_service


@pytest.fixture(scope="module")
def statuses(tmp_path_factory):
    async def scenario(rig):
        for name in ("first", "second", "third"):
            await rig.submit(f"name: {name}\n" + hop(seconds=5))
        due = rig.service.status()
        await rig.hovering()
        flying = rig.service.status()
        rig.service.land()
        await rig.service.wait(1)
        return {"due": due, "flying": flying, "held": rig.service.status()}

    return with_service(tmp_path_factory.mktemp("state"), scenario)


class Desk(Client):
    """The operator's side, and the client that the app is given."""

    _timeout = None

    def __init__(self, pilot):
        self.told, self.press, self._app = [], pilot.press, pilot.app
        self._app.feed.ask = lambda request, tell: tell(request(self), True)

    def _call(self, method, params, timeout):
        self.told.append(f"{method} {params['id']}" if params.get("id") else method)
        return {"landing": ["cf1"], "stopped": ["cf1"], "confirmed": ["cf1"], "unreachable": [], "held": []}

    def shows(self, status, *, silent=False):
        self._app.feed.last, self._app.feed.live = status, None if silent else status

    @property
    def question(self):
        return "".join(str(box.content) for box in self._app.screen.query("#question"))

    @property
    def has_quit(self):
        return self._app.return_code is not None


@pytest.fixture
def at_desk(monkeypatch, tmp_path):
    monkeypatch.setattr(Feed, "start", lambda feed: None)
    monkeypatch.setattr(Feed, "live", None)
    (tmp_path / "hop.yaml").write_text("name: a short hop\n" + hop())

    def run(session):
        async def main():
            async with GcsApp("unused", tmp_path).run_test(size=(80, 24)) as pilot:
                await session(Desk(pilot))

        asyncio.run(main())

    return run


def test_ctrl_c_lands_then_cuts_the_motors_and_quits_only_on_the_floor(at_desk, statuses):
    async def session(desk):
        desk.shows(statuses["due"])
        await desk.press("ctrl+c")
        desk.shows(statuses["flying"])
        await desk.press("ctrl+c")
        next_flight = deepcopy(statuses["flying"])
        next_flight["drones"]["cf1"]["mission"] = 2
        desk.shows(next_flight, silent=True)
        await desk.press("ctrl+c")
        assert desk.told == ["land", "land", "land"]
        await desk.press("ctrl+c")
        assert desk.told[3:] == ["stop"] and not desk.has_quit
        desk.shows(statuses["held"])
        await desk.press("ctrl+c")
        assert len(desk.told) == 4 and desk.has_quit

    at_desk(session)


def test_q_warns_while_anything_flies(at_desk, statuses):
    async def session(desk):
        desk.shows(statuses["flying"])
        await desk.press("q", "q", "enter")
        assert "cf1" in desk.question and "no stop key" in desk.question
        await desk.press("escape")
        assert not desk.has_quit and not desk.question
        await desk.press("ctrl+q", "y")
        assert desk.has_quit

    at_desk(session)


def test_a_real_lab_names_the_missions_before_it_launches_them(at_desk, statuses):
    async def session(desk):
        desk.shows(statuses["held"] | {"sim": False})
        await desk.press("r")
        assert desk.question == "2  second  (cf1)\n3  third  (cf1)" and not desk.told
        await desk.press("y", "m", "enter", "enter")
        assert desk.told == ["resume 2", "resume 3"]
        assert "a short hop" in desk.question and "with cf1" in desk.question
        await desk.press("y", "r", "space", "y")
        assert desk.told[2:] == ["submit", "stop"]
        desk.shows(statuses["flying"] | {"sim": False})
        await desk.press("r", "y")
        desk.shows(statuses["flying"] | {"sim": False, "stopped": True})
        await desk.press("r")
        assert len(desk.told) == 4 and "nothing takes off" in desk.question

    at_desk(session)
