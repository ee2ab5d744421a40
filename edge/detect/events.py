"""What detectors report. Times are seconds since the first sample, gaps included.

binding.c makes these by name, and fills their fields in order.
"""

from __future__ import annotations

from array import array
from typing import NamedTuple

POSTURES = ("standing", "sitting", "bending", "lying", "moving", "upright")


class Fall(NamedTuple):
    """A fall with its impact at `t`, detected at `decided_t`."""

    t: float
    decided_t: float
    peak_g: float
    method: str


class Steps(NamedTuple):
    """`added` more steps, the last of them at `t`."""

    t: float
    decided_t: float
    added: int
    cadence: float
    """Steps a minute, or 0 if not known."""


class Posture(NamedTuple):
    """A posture that began at `t`, detected at `decided_t`."""

    t: float
    decided_t: float
    posture: str


class Features(NamedTuple):
    """The inputs of a fitted model. Only the fitting tools ask for these."""

    t: float
    decided_t: float
    values: array[float]


Event = Fall | Steps | Posture | Features
