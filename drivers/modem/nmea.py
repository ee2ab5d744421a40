"""Positions from NMEA 0183 sentences, with the receiver's own verdict on each."""

import re
from dataclasses import dataclass
from functools import reduce
from operator import xor

_SENTENCE = re.compile(r"\$([A-Z]{2}(?:GGA|RMC),[ -#%-)+-~]*)\*([0-9A-Fa-f]{2})")
# The qualities and modes left out mean none, estimated, typed in or simulated.
_MEASURED_QUALITIES = ("1", "2", "3", "4", "5")
_MEASURED_MODES = ("", "A", "D", "F", "P", "R")


@dataclass(frozen=True)
class NmeaReport:
    """What one NMEA sentence says.

    `position` is (latitude, longitude), or None where the receiver does not vouch for one.
    """

    talker: str
    utc: str
    position: tuple[float, float] | None


def read_reports(sentences: str) -> list[NmeaReport]:
    """A report for each intact GGA and RMC sentence."""
    return [
        _report(body.split(","))
        for body, checksum in _SENTENCE.findall(sentences)
        if reduce(xor, body.encode()) == int(checksum, 16)
    ]


def _report(fields: list[str]) -> NmeaReport:
    fields += [""] * 12
    if fields[0].endswith("GGA"):
        measured, place = fields[6] in _MEASURED_QUALITIES, fields[2:6]
    else:
        measured, place = fields[2] == "A" and fields[12] in _MEASURED_MODES, fields[3:7]
    return NmeaReport(fields[0][:2], fields[1], _position(place) if measured else None)


def _position(place: list[str]) -> tuple[float, float] | None:
    latitude = _degrees(place[0], {"N": 1, "S": -1}.get(place[1]), digits=2, limit=90)
    longitude = _degrees(place[2], {"E": 1, "W": -1}.get(place[3]), digits=3, limit=180)
    if latitude is None or longitude is None or latitude == longitude == 0:
        return None
    return latitude, longitude


def _degrees(text: str, sign: int | None, *, digits: int, limit: int) -> float | None:
    match = re.fullmatch(rf"(\d{{{digits}}})([0-5]\d\.\d+)", text)
    if match is None or sign is None:
        return None
    degrees = int(match[1]) + float(match[2]) / 60
    return sign * degrees if degrees <= limit else None
