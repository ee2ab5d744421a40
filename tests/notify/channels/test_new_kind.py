"""A new kind of notifier is one file."""

import sys

import pytest

from edge.config import load_settings
from edge.net.mqtt.session import MqttMessage
from edge.notify import channels
from edge.runtime.errors import InputError
from tests.fuzz.parts import Parts

PAGER = """
from dataclasses import dataclass

from edge.notify.channel import Channel

PAGED = []


@dataclass(frozen=True)
class Pager(Channel):
    kind = "pager"
    code: str = ""

    def __post_init__(self):
        self.require("code")

    @property
    def address(self):
        return self.code

    def send(self, message, transport):
        PAGED.append((self.code, message.title))


CHANNEL = Pager
"""
MODULE = f"{channels.__name__}.pager"


@pytest.fixture
def load(tmp_path, monkeypatch):
    (tmp_path / "pager.py").write_text(PAGER)
    monkeypatch.setattr(channels, "__path__", [*channels.__path__, str(tmp_path)])

    def load(keys):
        (tmp_path / "handrail.toml").write_text(f"[[notify]]\n{keys}")
        return load_settings(tmp_path / "handrail.toml").notify

    yield load
    sys.modules.pop(MODULE, None)
    vars(channels).pop("pager", None)


def test_its_keys_are_checked_and_its_kind_is_offered(load):
    with pytest.raises(InputError, match="this pager notifier needs it"):
        load("kind = 'pager'")
    with pytest.raises(InputError, match=r"must be one of .*pager"):
        load("kind = 'pigeon'")


def test_it_gets_a_wearables_alarm_and_confirms_it(load, tmp_path):
    with Parts(tmp_path, load("kind = 'pager'\ncode = '42'")) as parts:
        parts.start_wearable()
        parts.alarm.button("help", pressed=True)
        parts.wait(1)
        assert parts.alarm.machine.status().reached == ("pager",)
    assert sys.modules[MODULE].PAGED == [("42", "ALARM: a pressed the Help button")]


def test_it_gets_a_hubs_alarm(load, tmp_path):
    with Parts(tmp_path, load("kind = 'pager'\ncode = '42'")) as parts:
        parts.start_hub()
        parts.receive(MqttMessage("handrail/b/alarm", b'{"state": "raised", "cause": "fall"}'))
        parts.wait(1)
    assert sys.modules[MODULE].PAGED == [("42", "ALARM: b may have fallen")]
