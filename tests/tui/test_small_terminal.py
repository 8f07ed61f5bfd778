"""What is on the screen at 80 × 24, with eight drones that have the longest names."""

import asyncio
import time
from pathlib import Path

import pytest

from gcs.tui import pictures
from gcs.tui.app import GcsApp
from gcs.tui.feed import Feed
from tests.service.rig import with_service

NAMES = [f"crazyflie-of-the-control-lab-00{n}" for n in range(1, 9)]
FLIP = {"success": True, "rotation_deg": 1081.0, "psi_max": 0.0012, "source": "radio", "method": "geometric"}


@pytest.fixture(scope="module")
def status(tmp_path_factory):
    async def scenario(rig):
        return rig.service.status()

    status = with_service(tmp_path_factory.mktemp("state"), scenario)
    places = [(x, y, 1) for x in (-1, 0, 1) for y in (-1, 0, 1)]
    status["drones"] = {
        name: status["drones"]["cf1"] | {"position": place, "yaw_deg": 0}
        for name, place in zip(NAMES, places, strict=False)
    }
    status["flips"] = [
        FLIP | {"drone": name, "position_error_max": n / 1000, "controller": "nominal", "mission": 1}
        for n, name in enumerate(NAMES, 1)
    ]
    return status


def screens(status, monkeypatch, *keys, event="queued"):
    """The screen's text at first, and after each key."""
    monkeypatch.setattr(Feed, "start", lambda feed: None)
    monkeypatch.setattr(Feed, "live", status)

    async def session():
        app, seen = GcsApp("unused", Path()), []
        said = {"time": time.time(), "level": "info", "drone": NAMES[0], "mission": 1, "text": event}
        app.feed.events.append(said)
        async with app.run_test(size=(80, 24)) as pilot:
            for key in (None, *keys):
                await pilot.press(*filter(None, [key]))
                for _ in range(2):  # the first settles the panels' sizes
                    app._redraw()
                    await pilot.pause()
                seen.append("\n".join(strip.text for strip in app.screen._compositor.render_strips()))
        return seen

    return asyncio.run(session())


def test_every_key_is_shown(status, monkeypatch):
    first, helped = screens(status, monkeypatch, "question_mark")
    bar = first.splitlines()[-2:]
    assert "…" not in "".join(bar)
    assert {"SPACE", "←→↑↓", "tab", *"lLtfwsadmcrRv?q"} <= set(" ".join(bar).split())
    assert "3 of 8, tab for the others" in first
    assert all(words in helped for words in ("EMERGENCY STOP", "ctrl-c", "shift-tab", "by hand lands"))


def test_a_flips_figures_are_whole(status, monkeypatch):
    event = "flip 1 turned 1081°; by radio, peak Ψ 0.0012 and peak position error 0.037 m"
    first, turned, tabbed = screens(status, monkeypatch, "v", "tab", event=event)
    assert all(figure in first for figure in ("1081°", "0.0012", "0.037 m"))
    assert "lab-001 ✓  1081° 1.2e-03 0.001 m radio│" in turned
    assert "lab-002 ✓  1081° 1.2e-03 0.002 m radio│" in tabbed


def test_names_hide_no_drone(status):
    view = "".join(line.plain for line in pictures.volume_view(status, lambda _: [], NAMES[6], 1, 19, 5))
    assert view.count("→") == 8
