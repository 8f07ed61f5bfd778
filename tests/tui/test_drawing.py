import asyncio
from pathlib import Path

import pytest

from gcs.tui import pictures, tables
from gcs.tui.app import GcsApp
from gcs.tui.canvas import Canvas
from gcs.tui.feed import Feed, Sample
from tests.service.rig import hop, with_service


@pytest.fixture(scope="module")
def status(tmp_path_factory):
    async def scenario(rig):
        await rig.submit('name: "[red]"\n' + hop(seconds=5))
        await rig.hovering()
        return rig.service.status()

    return with_service(tmp_path_factory.mktemp("state"), scenario, drones=5)


def test_dots_follow_the_braille_chart():
    canvas = Canvas(3, 1)
    canvas.dot(0, 3, "")
    canvas.dot(3, 0, "")
    canvas.line((4, 0), (4, 3), "")
    assert (
        canvas.lines()[0].plain
        == "\N{BRAILLE PATTERN DOTS-1}\N{BRAILLE PATTERN DOTS-8}\N{BRAILLE PATTERN DOTS-1237}"
    )


def test_the_top_view_has_x_to_the_right_and_y_up(status):
    lines = [line.plain for line in pictures.volume_view(status, lambda _: [], "cf1", 1, 60, 21)]
    at = {
        name: (line.index(name), row)
        for row, line in enumerate(lines)
        for name in status["drones"]
        if name in line
    }
    assert at["cf2"][1] < at["cf1"][1] < at["cf3"][1] and at["cf4"][0] > at["cf1"][0]


def test_a_plot_leaves_a_gap_where_there_was_no_data(status):
    samples = [
        Sample(status["time"] - age / 10, [0, 0, 2.4], None, None)
        for age in (*range(199, 150, -1), *range(50))
    ]
    top, *rest = (line.plain for line in pictures.plots(status, sorted(samples), "", 51, 9))
    assert " " not in top[12:20] + top[-9:] and top[23:38].isspace()
    assert any(line.startswith("– V") for line in rest)


def test_the_selected_drone_stays_in_sight_and_names_stay_text(status):
    assert "▶ cf5" in tables.fleet(status, "cf5", 78, 4)[3].plain
    assert "[red]" in tables.queue(status, 60, 9)[0].plain
    event = {"time": 0, "level": "info", "drone": None, "mission": 1, "text": "\x1b[2J"}
    assert r"\x1b[2J" in tables.events([event], 60, 9)[0].plain


@pytest.mark.parametrize("size", [(160, 50), (30, 10)])
def test_a_real_lab_takes_off_only_at_the_second_press(status, size, monkeypatch):
    asked = []
    monkeypatch.setattr(Feed, "start", lambda feed: None)
    monkeypatch.setattr(Feed, "live", status | {"sim": False})
    monkeypatch.setattr(Feed, "ask", lambda feed, request, tell: asked.append(request))

    async def session():
        async with GcsApp("unused", Path()).run_test(size=size) as pilot:
            await pilot.pause(0.3)
            pilot.app.action_take_off()
            pilot.app.action_take_off()  # as a key that bounces
            assert not asked
            await asyncio.sleep(0.15)
            pilot.app.action_take_off()
            assert len(asked) == 1

    asyncio.run(session())
