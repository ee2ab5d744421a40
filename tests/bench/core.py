"""The detectors' speed beside three others. They take turns, and each one's best pass counts."""

import ctypes
import subprocess
import sys
import time
from array import array

import numpy as np

from edge.detect import Engine, Stream
from tests.bench import wear
from tests.bench.figures import HERE, Figure, library, output_of, progress, require
from tests.bench.plain import three_trigger_falls
from tests.rigs.appliance.raspi0 import cached
from tests.rigs.process import environment

BATCH = 25
PASSES, PASSES_OF_MOBGAP = 60, 6
MOBGAP = "1.2"


def _mobgap_python():
    def install(folder):
        progress(f"installing mobgap {MOBGAP}, once")
        output_of(sys.executable, "-m", "venv", folder)
        output_of(folder / "bin/python", "-m", "pip", "install", f"mobgap=={MOBGAP}.*")

    return cached("mobgap", f"{MOBGAP}-{sys.implementation.cache_tag}", install) / "bin/python"


def _timed(work, *args):
    began = time.process_time()
    work(*args)
    return time.process_time() - began


def _batches(rows):
    counts = wear.counts(rows)
    return [array("h", counts[at : at + BATCH].tobytes()) for at in range(0, len(rows), BATCH)]


def _detect(engine, batches):
    """Returns the number of events."""
    events, scales = 0, wear.SCALES
    for batch in batches:
        events += len(engine.feed(batch, scales))
    return events


def _engine():
    return Engine(Stream(wear.RATE_HZ, gyro=True), history_s=30)


class _Contest:
    """Each method makes one pass over the same rows, and returns its CPU seconds."""

    def __init__(self, rows, magnitudes):
        self.batches = _batches(rows)
        self._tuples = list(map(tuple, rows.tolist()))
        self._counts = wear.counts(rows)
        self._sizes = np.ones((len(rows), 2), np.float32)
        self._magnitudes = magnitudes

    def core(self):
        return _timed(_detect, _engine(), self.batches)

    def python(self):
        return _timed(three_trigger_falls, self._tuples)

    def magnitudes(self):
        count, scales = ctypes.c_size_t(len(self._counts)), map(ctypes.c_float, wear.SCALES[::3])
        return _timed(self._magnitudes, self._counts.ctypes, count, *scales, self._sizes.ctypes)


def _mobgap_pass(process):
    print(file=process.stdin, flush=True)
    answer = process.stdout.readline().split()
    require(answer and int(answer[1]), "mobgap found no steps")
    return float(answer[0])


def _best_seconds(folder, runners):
    np.savez(folder / "walks.npz", *wear.walks())
    command = [_mobgap_python(), "-P", HERE / "mobgap_program.py", folder / "walks.npz"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    passes, of_mobgap = [], []
    with subprocess.Popen(command, env=environment(OMP_NUM_THREADS="1"), **pipes) as mobgap:
        for _ in range(PASSES_OF_MOBGAP):
            of_mobgap.append(_mobgap_pass(mobgap))
            passes += [[run() for run in runners] for _ in range(PASSES // PASSES_OF_MOBGAP)]
    return np.array([*np.min(passes, axis=0), min(of_mobgap)])


def measure(folder):
    magnitudes = ctypes.CDLL(library("magnitudes", folder)).magnitudes
    rows = np.vstack(wear.walks())
    walks, rest = (_Contest(each, magnitudes) for each in (rows, wear.rest(len(rows) / 100)))
    require(_detect(_engine(), walks.batches) > len(rows) / 200, "the core found too few steps")
    runners = (walks.core, walks.python, walks.magnitudes, rest.core, rest.python)
    rates = len(rows) / _best_seconds(folder, runners) / 1e6
    core, python, bare, core_at_rest, python_at_rest, mobgap = rates

    def against(ours, theirs):
        return f"{ours / theirs:.3g} times ({ours:.3g} and {theirs:.3g} million samples/s)"

    what, target = "Core against plain Python", "at least 3 times"
    yield Figure(f"{what}, walks", against(core, python), target, core >= 3 * python)
    holds = core_at_rest >= 3 * python_at_rest
    yield Figure(f"{what}, rest", against(core_at_rest, python_at_rest), target, holds)
    what = f"Core against mobgap {MOBGAP}, walks"
    yield Figure(what, against(core, mobgap), "at least 30 times", core >= 30 * mobgap)
    yield Figure("Core against magnitudes in C, walks", against(core, bare))
