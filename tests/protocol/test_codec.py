import contextlib
import dataclasses
import json
import types
import typing
from enum import Enum

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.protocol import codec, wording
from edge.protocol.terms import Call, Calls
from edge.protocol.topics import TOPICS, AlarmStatus, Availability, HealthReport, name_of

EXAMPLES = {
    str: "Zoë 李",
    bool: True,
    int: 7,
    float: 2.5,
    codec.Time: 1_800_000_000.25,
    codec.Date: "2026-07-01",
    codec.Sentence: "Long. " * 30,
}
ODD = [
    *(None, True, 0, -1, 0.5, 10**400, 1e308, "", "\x1b[2J", "\ud800", "é" * 500, "raised"),
    *("0001-01-01T00:00:00+23:59", "9999-12-31", "2199-12-31T23:59:59-23:59"),
    *([], [[]], [None, "x", 1, {}], {}, {"": {}}, {"x": "y", "z": [1]}),
]
JSON_TOPICS = [leaf for leaf in TOPICS if leaf != Availability.LEAF]


def example(hint):
    """A value with every field filled in, so that a new topic is tested without being listed."""
    outer, inner = typing.get_origin(hint), typing.get_args(hint)
    if hint in EXAMPLES:
        return EXAMPLES[hint]
    if outer is typing.Annotated:
        return next(each for each in (7, -7, {"x": [1, None]}) if inner[1].read(each) == each)
    if outer in (types.UnionType, typing.Union):
        return example(inner[0])
    if outer is tuple:
        return (example(inner[0]),) * 2
    if outer is dict:
        return {"key": example(inner[1])}
    if issubclass(hint, Enum):
        return list(hint)[1]
    hints = typing.get_type_hints(hint, include_extras=True)
    return hint(**{each.name: example(hints[each.name]) for each in dataclasses.fields(hint)})


def spoilt(value):
    """Every copy in which one value, at any depth, is odd."""
    yield from ODD
    if isinstance(value, dict):
        yield from (value | {key: odd} for key in value for odd in spoilt(value[key]))
    elif isinstance(value, list):
        yield from ([odd, *value[1:]] for odd in spoilt(value[0]))


def is_read(leaf, data):
    """Whatever is accepted can be shown, and written again."""
    if heard := wording.read(name_of("belt-1", leaf), data, retained=False):
        assert wording.describe(heard).isprintable()
    payload = None
    with contextlib.suppress(ValueError):
        payload = TOPICS[leaf].payload.decode(data)
    if payload is not None:
        assert payload.decode(payload.encode()).encode() == payload.encode()
    return payload is not None


@pytest.mark.parametrize("leaf", TOPICS)
def test_a_payload_is_read_as_it_was_written(leaf):
    payload = example(TOPICS[leaf].payload)
    assert payload.decode(payload.encode()) == payload


@pytest.mark.parametrize("leaf", JSON_TOPICS)
def test_a_value_of_any_type_in_any_place_is_taken_or_refused(leaf):
    sound = codec.to_json(example(TOPICS[leaf].payload))
    assert {is_read(leaf, json.dumps(each).encode()) for each in spoilt(sound)} == {True, False}


@given(st.binary().filter(lambda data: b"{" not in data and not data.endswith(b"line")))
def test_bytes_that_are_no_object_are_refused_on_every_topic(data):
    assert not any(is_read(leaf, data) for leaf in TOPICS)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b" " * codec.MAX_PAYLOAD_BYTES + b"{}", "larger than"),
        (b'{"uptime_s": NaN}', "not JSON"),
        (b'{"uptime_s": 1e999}', "not JSON"),
        (b'{"name": "\xff"}', "not JSON"),
        (b"[" * 16000, "not JSON"),
        (b"[]", "not a JSON object"),
        (b'{"sensor": {"x": ' + b"[" * 200 + b"]" * 200 + b"}}", "nested"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_names_its_cause(data, cause):
    with pytest.raises(ValueError, match=cause):
        HealthReport.decode(data)


def test_an_alarm_needs_only_its_state():
    sound = codec.to_json(example(AlarmStatus))
    for key in sound.keys() - {"state"}:
        for odd in ODD:
            assert AlarmStatus.decode(json.dumps(sound | {key: odd}).encode()).is_open
    with pytest.raises(ValueError, match="no valid state"):
        AlarmStatus.decode(b'{"id": "a1"}')


def test_what_a_later_release_adds_is_ignored_and_the_rest_is_kept():
    call = {"name": "phone", "destination": "d", "state": "ringing", "reached": True, "new": 1}
    fields = {"state": "raised", "new": 1, "calls": {"channels": [call, {}]}}
    read = AlarmStatus.decode(json.dumps(fields).encode())
    assert read.calls == Calls(channels=(Call("phone", "d", reached=True),))
