"""The reader's C scanner under ASan and UBSan."""

import os
import sys
import sysconfig

import pytest

from tests.rigs.detect import core_harness as rig

SOURCE = rig.ROOT / "edge" / "recordings" / "scan.c"
# Every buffer is an allocation of its exact size, so that a step past its end shows.
RANDOM_LINES = r"""
import ctypes, random, _scan
rng, taken = random.Random(0), 0
NUMBERS = [b"1", b"-2.5", b"+3,25", b"4e-30", b"1E22", b'"7.5"', b" 8 ", b"0." + b"0" * 40 + b"1"]
ODD = [b"9" * 25, b"." + b"9" * 60, b"1e99999", b"1e-44", b"1e-45", b"1e23", b"1e", b"-", b""]
ODD += [bytes([byte]) for byte in b'\0\n\t ",;.#(\xff']
for _ in range(20_000):
    marks = bytes([rng.choice(b",;\t |"), rng.choice(b".,\0")])
    width, kinds = rng.randint(1, 4), NUMBERS * rng.choice([1, 20]) + ODD
    slots = bytearray(rng.choices([255, 0, 1, 2, 2, 1, 1, 2, 3], k=width))
    lines = (marks[:1].join(rng.choices(kinds, k=width)) + b"\n" for _ in range(4))
    text = b"".join(lines)[: rng.choice([None, None, None, rng.randrange(30)])]
    exact = (ctypes.c_char * len(text)).from_buffer_copy(text)
    table = memoryview(bytearray(48)).cast("d", (2, 3))
    offset, row = rng.choice([0, 0, 0, rng.randint(-1, len(text) + 1)]), rng.randint(-1, 3)
    try:
        taken += _scan.scan(exact, offset, 1, marks, slots, table, row)[2] - row
    except ValueError:
        pass
print(taken)
"""


def rows_scanned(source, folder):
    module = folder / "_scan.abi3.so"
    include = ["-isystem", sysconfig.get_path("include")]
    rig.compile_c("gcc", *rig.SANITIZERS, *include, "-fPIC", "-shared", source, "-o", module)
    environment = os.environ | {
        "LD_PRELOAD": rig.run("gcc", "-print-file-name=libasan.so").strip(),
        "ASAN_OPTIONS": "detect_leaks=0",  # the interpreter keeps much until it exits
        "PYTHONMALLOC": "malloc",
    }
    return int(rig.run(sys.executable, "-c", RANDOM_LINES, env=environment, cwd=folder))


def test_the_scanner_runs_clean_on_random_lines(tmp_path):
    assert rows_scanned(SOURCE, tmp_path) > 1000


@pytest.mark.parametrize(
    ("sound", "faulty"),
    [
        ("row < table->shape[0]", "row <= table->shape[0]"),
        ("is_ended && at", "(is_ended | 1) && at"),
    ],
)
def test_a_scanner_that_overruns_its_table_or_its_text_is_caught(tmp_path, sound, faulty):
    (tmp_path / "scan.c").write_text(SOURCE.read_text().replace(sound, faulty))
    with pytest.raises(AssertionError, match="heap-buffer-overflow"):
        rows_scanned(tmp_path / "scan.c", tmp_path)
