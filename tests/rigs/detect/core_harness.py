"""Builds tests/detect/harness.c with the core and every detector, and plays scripts on it."""

import ast
import struct
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.detect import _core
from edge.detect.methods import KINDS
from tests.rigs.detect import core_scripts as scripts

ROOT = Path(__file__).resolve().parents[3]
DETECT = ROOT / "edge" / "detect"
BINDING = DETECT / "binding.c"
CORE_SOURCES = sorted(set(DETECT.rglob("*.c")) - {BINDING})
HARNESS_SOURCES = [ROOT / "tests" / "detect" / name for name in ("harness.c", "probes.c")]
SANITIZERS = [
    "-O1",
    "-g",
    "-fsanitize=address,undefined,float-cast-overflow",
    "-fno-sanitize-recover=all",
]
TALKATIVE, ALLOCATING, OVERRUNNING = -1, -2, -3
FEATURES = len(KINDS)


def _shipped_flags():
    for node in ast.parse((ROOT / "setup.py").read_text()).body:
        if isinstance(node, ast.Assign) and node.targets[0].id == "FLAGS":
            return ast.literal_eval(node.value)
    raise AssertionError("setup.py sets no FLAGS")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, **options)
    assert done.returncode == 0, (done.stdout[-3000:] + done.stderr).decode(errors="replace")
    return done.stdout.decode()


def compile_c(compiler, *arguments, cwd=None):
    """With the package's own flags, and every warning an error."""
    strict = ["-Wall", "-Wextra", "-Werror", f"-I{DETECT / 'core'}"]
    run(compiler, *_shipped_flags(), *strict, *arguments, cwd=cwd)


def build_harness(folder, compiler, *flags):
    program = folder / "harness"
    compile_c(compiler, *flags, *CORE_SOURCES, *HARNESS_SOURCES, "-lm", "-o", program)
    return program


def _call(letter, *numbers, raw=b""):
    return letter.encode() + struct.pack(f"<{len(numbers)}d", *numbers) + raw


def _add(method):
    if isinstance(method, int):
        return _call("a", method, *[0] * 16, 0)
    index = [(KINDS[row[0]], row[1]) for row in _core.registry()].index((method.kind, method.name))
    settings, model = [*method.encoded_settings(), *[0] * 16][:16], method.encoded_model()
    return _call("a", index, *settings, len(model) // 4, raw=model)


def _encode(stream, name, args):
    if name != "feed":
        return _call({"skip": "s", "finish": "e"}[name], *args)
    rows, scales = args
    numbers = [
        scripts.FORMATS.index(rows.dtype.name),
        len(rows),
        *(scales or [1] * stream.channels),
    ]
    return _call("f", *numbers, rows.nbytes, raw=rows.tobytes())


def script(stream, methods, calls, history=0):
    """One stream from start to finish. Scripts may be joined. A method may be a probe's number."""
    new = _call("n", stream.rate_hz, stream.sensors, stream.up == "+x", history)
    played = (_encode(stream, *call) for call in calls)
    return b"".join([new, *map(_add, methods), *played, _call("e")])


class Report(NamedTuple):
    kind: int
    slot: int
    at: int
    decided: int
    number: int
    values: tuple


def reports(command, script_bytes):
    """A list of reports for each stream, or None where a detector refused to start."""
    streams = []
    for word, *fields in map(str.split, run(*command, input=script_bytes).splitlines()):
        if word == "new":
            streams.append([])
        elif word == "refused":
            streams[-1] = None
        elif streams[-1] is not None:
            streams[-1].append(Report(*map(int, fields[:5]), tuple(map(float, fields[5:]))))
    return streams


def varied_scripts(method, rates_hz):
    """A wearer in each format, and broken input with gaps, with and without optional sensors."""
    for seed, rate_hz in enumerate(rates_hz):
        rng = np.random.default_rng(seed)
        up = "+x" if seed % 3 else "auto"
        stream = scripts.stream_for(method, rate_hz, (0, 1, 7)[seed // 2 % 3], up=up, thigh_up=up)
        rows = scripts.wearer(stream, seed)
        counts, scales = scripts.as_counts(stream, rows, scripts.FORMATS[seed % 4])
        yield script(stream, [method], scripts.feeds(counts, rng, scales), history=77 * seed)
        broken = scripts.interrupted(scripts.hostile(stream, seed), seed, rng)
        yield script(stream, [method], broken, history=501)
