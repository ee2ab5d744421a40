"""The step models of Gallego Olivares's thesis. docs/thesis-models.md gives each departure."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.detect.batch import Batch, Floats
from edge.detect.methods import Method
from edge.detect.offline import AXES
from edge.runtime.extras import needing_lab_extra

with needing_lab_extra("the steps methods 'bouts' and 'waves' need scipy"):
    from scipy import signal

Indexes = NDArray[np.intp]

BLOCK_ENDING_GAP_S = 1.0


class Analysis(NamedTuple):
    """A model's intermediate signals, for plots. Each runs from 0 to 1 over the times `t`."""

    method: str
    axis: str
    t: Floats
    scaled: Floats
    filtered: Floats
    """The envelope in `bouts`; the band-passed signal in `waves`."""
    searched: Floats
    """Whichever of those two the peaks are sought in."""
    block_level: float
    peak_height: float
    blocks: Indexes
    """The first and the last sample of each."""
    peaks: Indexes


def _to_unit_range(values: Floats) -> Floats:
    span = np.ptp(values)
    return (values - values.min()) / span if span else np.zeros_like(values)


def filter_both_ways(taps: Floats, values: Floats) -> Floats:
    """As filtfilt, but by FFT, and for a signal shorter than the filter too."""
    reach = len(taps) - 1
    mirrored = min(reach, len(values) - 1)
    padded = np.pad(values, mirrored, "reflect", reflect_type="odd")
    padded = np.pad(padded, reach - mirrored, "edge")
    return np.asarray(signal.oaconvolve(padded, signal.fftconvolve(taps, taps[::-1]), "valid"))


def _band_pass(values: Floats, rate_hz: float, settings: Mapping[str, float]) -> Floats:
    order = 2 * round(settings["filter_s"] * rate_hz / 2)
    band = settings["low_hz"], settings["high_hz"]
    return filter_both_ways(signal.firwin(order + 1, band, pass_zero=False, fs=rate_hz), values)


def _envelope(values: Floats, rate_hz: float, settings: Mapping[str, float]) -> Floats:
    passed, stopped = settings["envelope_pass_hz"], settings["envelope_stop_hz"]
    length, beta = signal.kaiserord(settings["envelope_stop_db"], 2 * (stopped - passed) / rate_hz)
    taps = signal.firwin(length, (passed + stopped) / 2, window=("kaiser", beta), fs=rate_hz)
    return filter_both_ways(taps, values**2)


def _blocks(t: Floats, inside: NDArray[np.bool_]) -> Indexes:
    joined = inside[:-1] & inside[1:] & (np.diff(t) <= BLOCK_ENDING_GAP_S)
    firsts, lasts = inside & ~np.append(False, joined), inside & ~np.append(joined, False)
    return np.column_stack([np.flatnonzero(firsts), np.flatnonzero(lasts)])


def _peaks(
    values: Floats, blocks: Indexes, height: float, spacing: float, most: int | None
) -> Indexes:
    found = signal.find_peaks(values, distance=max(1, spacing))[0]
    found = found[values[found] > height]
    starts, ends = np.searchsorted(found, blocks[:, 0]), np.searchsorted(found, blocks[:, 1] + 1)
    within = (found[start:end][:most] for start, end in zip(starts, ends, strict=True))
    return np.concatenate([np.empty(0, np.intp), *within])


class ThesisModel:
    """The step counter `bouts` or `waves`, with the interface of a plug-in.

    It gathers one axis, and finds the steps in `finish`.
    """

    def __init__(self, method: Method, rate_hz: float) -> None:
        self.analysis: Analysis | None = None
        self._name = method.name
        self._rate_hz = rate_hz
        names = method.registration().parameters
        self._settings = dict(zip(names, method.encoded_settings(), strict=True))
        self._axis = AXES[int(self._settings["axis"])]
        self._gathered: list[tuple[Floats, Floats]] = []

    def feed(self, batch: Batch) -> None:
        if self._axis == "magnitude":
            values = np.linalg.norm(batch.accel, axis=1)
        else:
            values = batch.accel[:, "xyz".index(self._axis[-1])] * (-1 if "-" in self._axis else 1)
        self._gathered.append((batch.t, values))

    def finish(self) -> Floats | None:
        if not self._gathered:
            return None
        t, values = (np.concatenate(part) for part in zip(*self._gathered, strict=True))
        self._gathered.clear()
        self.analysis = self._analyse(t, _to_unit_range(values))
        return t[self.analysis.peaks]

    def _analyse(self, t: Floats, scaled: Floats) -> Analysis:
        rate_hz, settings = self._rate_hz, self._settings
        if self._name == "bouts":
            band = _band_pass(scaled, rate_hz, settings)
            filtered = _to_unit_range(_envelope(band, rate_hz, settings))
            searched, most = scaled, None
        else:
            filtered = _to_unit_range(_band_pass(scaled ** settings["power"], rate_hz, settings))
            searched, most = filtered, 1
        level, height = settings["block_level"] * float(filtered.mean()), settings["peak_height"]
        blocks = _blocks(t, filtered > level)
        peaks = _peaks(searched, blocks, height, settings.get("peak_spacing_s", 0) * rate_hz, most)
        return Analysis(
            self._name, self._axis, t, scaled, filtered, searched, level, height, blocks, peaks
        )
