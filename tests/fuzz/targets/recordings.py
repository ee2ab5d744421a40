"""A recording gives finite samples that replay, or a refusal that names the file."""

import warnings

import numpy as np

from edge.detect.methods import DEFAULT_METHODS
from edge.lab.replay import replay
from edge.recordings import open_recording
from edge.runtime.errors import InputError
from tests.fuzz.inputs import Target, saved
from tests.rigs.recordings import HEADER, G, sway, table

TIMES = np.arange(25) / 50
ACCEL = sway(TIMES)
SEEDS = [
    table(HEADER + ",gx,gy,gz", TIMES, ACCEL, ACCEL * 90).encode(),
    table('"Time (s)";x;y;z', TIMES, ACCEL * G, separator=";").replace(".", ",").encode("utf-16"),
    table("time\tz\ty\tx", TIMES * 1e9 + 1.7e18, ACCEL, number="{:.18E}", separator="\t").encode(),
    table("", ACCEL, separator=" ").encode(),
    b"  3,-250,  12,  40, -11,   7,  12,-999,  48;\r\n" * 25,
    b"t,x,y,z\n" + b"".join(b"2026-01-01T00:00:00.%02dZ,0,1,0\n" % n for n in range(25)),
]
SPLINTERS = [
    *(bytes([byte]) for byte in b'\0\n\r\t ",;.-+eE#(9\xff'),
    *(b"nan", b"inf", b"e308", b"e-320", b"1e308", b"-1e308", b"9" * 400, b"\xff\xfe", b"sep=|\n"),
]


def recording(data, folder):
    path, refusal = saved(folder / "acc_exp01_user01.txt", data), None
    with warnings.catch_warnings(action="error"):
        try:
            with open_recording(path, on_warning=len) as opened:
                assert all(np.isfinite(block.samples).all() for block in opened.blocks())
        except InputError as error:
            refusal = str(error)
        if refusal is not None:
            assert refusal.startswith(str(path))
            return False
        with open_recording(path, on_warning=len) as again:
            *_, summary = replay(again, DEFAULT_METHODS)
    assert summary.samples == opened.rows
    return True


TARGETS = {
    "recording": Target(recording, SEEDS, (*SPLINTERS, b"\1", b"thigh_ax", b" (m/s^2)", b" [ms]"))
}
