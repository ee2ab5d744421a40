"""Files that people save: each is read, or refused with an InputError."""

import math

from edge.appliance.withheld import Withheld
from edge.config import load_settings
from edge.lab.index import read_index
from edge.runtime.errors import InputError
from tests.config.test_settings import FULL
from tests.fuzz.inputs import LONG, Target, saved, stretched
from tests.fuzz.targets.recordings import SPLINTERS
from tests.rigs.process import ROOT


def settings(data, folder):
    try:
        loaded = load_settings(saved(folder / "handrail.toml", data))
    except InputError:
        return False
    loaded.device.zone()
    for sensor in loaded.sensors.values():
        sensor.request()
    for method in loaded.methods:
        assert method.is_plugin or all(map(math.isfinite, method.encoded_settings()))
    return True


def refused_settings(data, folder):
    """Whatever the text, the secrets that are taken out of it can be put back."""
    text, withheld = stretched(data, LONG // 4).decode(errors="replace"), Withheld(folder)
    stripped = withheld.take_from(text)
    withheld.forget()
    assert withheld.put_back(stripped, strict=False) == text
    return stripped != text


def index(data, folder):
    try:
        read_index(saved(folder / "index.csv", data))
    except InputError:
        return False
    return True


_TOML_WORDS = (
    *(b"[thigh]\n", b"[[notify]]\n", b"[steps]\nmethod = ", b"[fall.range]\n", b"[stream]\n"),
    *(b"rate_hz = ", b"timezone = ", b"url = ", b"password = ", b"= true", b"= nan", b"= inf"),
    *(b"= []", b"= {}", b'"http://[', b"\\u0000", b"\\ud800", b"'''", b"\xff", b"\r", b"\1"),
)
_SETTINGS = [
    FULL.encode(),
    FULL.encode("utf-16"),
    (ROOT / "deploy" / "handrail.example.toml").read_bytes(),
    b'[sensor]\nchip = "adxl355"\nrate_hz = 250\n[stream]\nenabled = true\n[panel]\nred = false\n',
    b'[steps]\nmethod = "mine.py:Mine"\n[steps.Mine]\ngain = 2\n[fall.impact]\n[thigh]\nup = "+x"',
]

TARGETS = {
    "settings": Target(settings, _SETTINGS, _TOML_WORDS),
    "refused-settings": Target(refused_settings, [FULL.encode(), b"a = 1"], _TOML_WORDS),
    "index": Target(
        index,
        [
            b"subject,trial,rate_hz,kind,activity,steps,impact_s\na,1,50,walk,x,9,\na,2,50,fall,y,,2\n"
        ],
        (*SPLINTERS, b"\1"),
    ),
}
