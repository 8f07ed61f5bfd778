"""The manual's links and paths lead somewhere, and what it copies from other files agrees with them."""

import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.+)$", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_and_anchors_resolve(page):
    broken = []
    for link in re.findall(r'(?:\]\(|<img src=")(?!https?:)([^)"]+)', prose(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    named = re.findall(r"`((?:gcs|sim|firmware|tests|tools|docs)/[\w/.]+)`", prose(page))
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_layout_has_the_import_rules_layers_in_their_order():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    rows = re.findall(r"^\| (`gcs/[^|]+) \|", prose(ROOT / "docs/architecture.md"), flags=re.MULTILINE)
    documented = [re.findall(r"`gcs/(\w+)", row) for row in rows]
    assert documented == [re.findall(r"\w+", layer) for layer in contracts[0]["layers"]]


def test_the_first_flight_installs_the_services_udev_rule_and_joins_its_group():
    page = (ROOT / "docs/first-flight.md").read_text(encoding="utf-8")
    rule = (ROOT / "systemd/99-crazyradio.rules").read_text()
    assert re.findall(r"/99-crazyradio\.rules <<'EOF'\n(.*?)EOF\n", page, flags=re.DOTALL) == [rule]
    [group] = set(re.findall(r'GROUP="(\w+)"', rule))
    assert f"\nGroup={group}\n" in (ROOT / "systemd/gcs.service").read_text()
    assert f"usermod -aG {group} " in page
