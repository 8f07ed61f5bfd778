"""What every subcommand prints with: results on standard output, all else on standard error."""

import argparse
import json
import re
from typing import Any

import orjson
from rich.console import Console

from gcs.text import printable


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def warn(*warnings: str) -> None:
    for warning in warnings:
        console(stderr=True).print(printable(f"warning: {warning}"))


def print_json(value: Any) -> None:
    """In ASCII, which every locale can print and every reader takes for UTF-8."""
    try:
        text = orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    except orjson.JSONEncodeError:  # a file name that is not UTF-8; like orjson, give null for NaN
        lenient = json.dumps(value, default=lambda array: array.tolist())
        text = json.dumps(json.loads(lenient, parse_constant=lambda _: None))
    print(re.sub(r"[^\x00-\x7f]+", lambda found: json.dumps(found[0])[1:-1], text), flush=True)


def console(*, stderr: bool = False) -> Console:
    """A console that takes no string for markup, since names come from users' files."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)
