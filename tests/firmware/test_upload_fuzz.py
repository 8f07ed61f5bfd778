"""The upload parser, and flight on whatever it accepts, under ASan and UBSan."""

import struct
from pathlib import Path

import pytest

from gcs.link.payloads import Region
from tests.firmware.toolchain import FIRMWARE, run

pytestmark = pytest.mark.xdist_group("firmware")

ROUNDS = 1500
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
PRIMITIVES = struct.pack(
    "<HH7f16x15f", 1, 5, 0, 0.7, 1.5, 0.1, 0.6, 0, 5e-4,
    0.1, 15, -20, 0.15, 8, -150, 0.1, 2, 0, 0.15, 8, 150, 0.2, 15, 10,
)  # fmt: skip


def test_no_upload_breaks_memory_or_makes_the_output_infinite(flight, tmp_path, monkeypatch):
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")  # needs ptrace, and the core has no heap
    core, program = FIRMWARE / "core", tmp_path / "fuzz"
    sources = [*core.glob("*.c"), Path(__file__).with_name("fuzz_uploads.c")]
    run("cc", "-std=c11", "-g", "-O1", *SANITIZERS, f"-I{core}", *sources, "-lm", "-o", program)
    spline = flight.uploads[Region.FIRST_PLAN]
    contents = [*(flight.uploads[region] for region in Region), PRIMITIVES, PRIMITIVES, spline]
    files = [tmp_path / f"region{number}" for number in range(len(contents))]
    for file, content in zip(files, contents, strict=True):
        file.write_bytes(content)

    accepted, refused, flip_steps, table_steps = map(int, run(program, 1, ROUNDS, *files).split())
    assert min(accepted, refused) > ROUNDS
    assert flip_steps > 10 * ROUNDS and table_steps > 2 * ROUNDS
