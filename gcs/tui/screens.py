"""The help, the list to pick from, and a question. Each shows the stop key, which works there too."""

import contextlib
import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.screen import ModalScreen
from textual.widgets import OptionList, Static

from gcs.errors import Refused
from gcs.model.text_file import read_text
from gcs.tui.palette import ACCENT, STOP_KEY
from gcs.tui.tables import plain

_MOST_FILES = 300
_HELP = (
    ("space", "EMERGENCY STOP: cuts every motor at once"),
    ("l", "land everything, and hold the queue"),
    ("ctrl-c", "land everything; again, cut the motors"),
    ("L", "land the selected drone"),
    ("tab", "select the next drone; shift-tab, the one before"),
    ("t", "take off by hand (press twice in a real lab)"),
    ("← → ↑ ↓", "nudge by 0.2 m, as seen in the top view"),
    ("w s", "nudge up, down"),
    ("a d", "turn left, right by 45°"),
    ("f", "backflip"),
    ("m", "pick a mission file and queue it"),
    ("c", "cancel a mission"),
    ("r", "resume: lift a stop, let held missions fly"),
    ("R", "reset the virtual drones"),
    ("v", "in a small terminal: show the other panels"),
    ("q", "quit; missions go on, a flight by hand lands"),
)


def mission_files(folder: Path) -> list[Path]:
    """In the folder, and in its `missions` and `examples`."""
    places = (folder, folder / "missions", folder / "examples")
    found = []
    for file in itertools.islice((f for place in places for f in sorted(place.glob("*.y*ml"))), _MOST_FILES):
        with contextlib.suppress(Refused, OSError):
            if file.is_file() and re.search(r"\bsteps\W?\s*:", read_text(file), re.IGNORECASE):
                found.append(file)
    return found


def _stop_bar() -> Static:
    return Static(Text.assemble(STOP_KEY, ("  l", f"bold {ACCENT}"), " land"), id="keys")


class Help(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,question_mark,q,enter", "dismiss")]

    def compose(self) -> ComposeResult:
        lines = (Text.assemble((f"{keys:9}", f"bold {ACCENT}"), meaning) for keys, meaning in _HELP)
        box = Static(Text("\n").join(lines), classes="dialog")
        box.border_title, box.border_subtitle = "Keys", "esc closes"
        yield box
        yield _stop_bar()


class Picker(ModalScreen[int]):
    """Its result is the index of the choice."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,q", "dismiss")]

    def __init__(self, title: str, choices: Sequence[str]) -> None:
        super().__init__()
        self._heading, self._choices = title, choices

    def compose(self) -> ComposeResult:
        options = OptionList(*map(plain, self._choices), classes="dialog")
        options.border_title, options.border_subtitle = self._heading, "enter picks, esc closes"
        yield options
        yield _stop_bar()

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        self.dismiss(event.option_index)


class Question(ModalScreen[bool]):
    """Only `y` agrees, so that the key that led here cannot, if it bounces or is held."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("y", "dismiss(True)"), Binding("escape,n", "dismiss")]

    def __init__(self, title: str, lines: Sequence[str]) -> None:
        super().__init__()
        self._heading, self._lines = title, lines

    def compose(self) -> ComposeResult:
        box = Static(Text("\n").join(map(plain, self._lines)), classes="dialog", id="question")
        box.border_title, box.border_subtitle = self._heading, "y for yes, esc for no"
        yield box
        yield _stop_bar()
