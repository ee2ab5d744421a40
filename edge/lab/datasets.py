"""Labelled recordings: a folder of sets, each an `index.csv` and an `.npz` a person."""

import zipfile
import zlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.detect import Stream
from edge.lab.index import IndexEntry, read_index
from edge.runtime.errors import InputError

TRUNK_SITES = ("waist", "back", "chest")
POSTURE_LABELS = ("other", "standing", "sitting", "bending", "lying", "walking")
Floats = NDArray[np.float32]

_UNITS = {"accel": 0.001, "gyro": 0.1}
_UNREADABLE = (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


def _trunk_of(sites: Collection[str]) -> str:
    """The first trunk site among these, or else the first of all (a pocket)."""
    return next((site for site in TRUNK_SITES if site in sites), next(iter(sites)))


@dataclass(frozen=True)
class Trial:
    """One labelled recording of one person, with the arrays of each sensor site."""

    dataset: str
    subject: str
    name: str
    age_group: str
    rate_hz: float
    kind: str
    activity: str
    steps: int | None
    accel: dict[str, Floats]
    """By site, in g."""
    gyro: dict[str, Floats]
    """By site, in degrees a second."""
    step_times: NDArray[np.float64] | None
    posture: NDArray[np.int8] | None
    """An index into POSTURE_LABELS for each sample."""
    impact_s: float | None = None
    """When a fall's impact came, if the set says."""

    @property
    def seconds(self) -> float:
        return len(self.accel[self.trunk_site]) / self.rate_hz

    @property
    def trunk_site(self) -> str:
        return _trunk_of(self.accel)

    def trunk(self, *, gyro: bool = True) -> tuple[Stream, Floats]:
        """The trunk sensor's rows, as the C core takes them."""
        site = self.trunk_site
        if gyro and site in self.gyro:
            return Stream(self.rate_hz, gyro=True), np.hstack([self.accel[site], self.gyro[site]])
        return Stream(self.rate_hz), self.accel[site]


class _Archive:
    """One person's arrays. Each check raises ValueError with the cause."""

    def __init__(self, arrays: np.lib.npyio.NpzFile) -> None:
        self._arrays = arrays
        self._keys = dict.fromkeys(arrays.files)

    def _numbers(self, key: str) -> NDArray[Any]:
        try:
            values = np.asarray(self._arrays[key])
        except (*_UNREADABLE, MemoryError):
            raise ValueError(f"'{key}' is damaged, or is not an array of numbers") from None
        if values.dtype.kind not in "iuf" or not (np.abs(values.astype(np.float64)) < 1e9).all():
            raise ValueError(f"'{key}' must hold finite numbers only, each under 1e9")
        return values

    def _vectors(self, key: str, rows: int | None = None) -> Floats:
        values = self._numbers(key)
        if values.shape[1:] != (3,) or not len(values) or rows not in (None, len(values)):
            raise ValueError(f"'{key}' must have the shape ({rows or 'N'}, 3), not {values.shape}")
        return np.ascontiguousarray(values * _UNITS[key.rpartition("/")[2]], dtype=np.float32)

    def _sites(self, entry: IndexEntry) -> dict[str, str]:
        """Where each site's arrays are, by its name in lower case."""
        places = (key.removesuffix("/accel") for key in self._keys if key.endswith("/accel"))
        found = {
            place.rpartition("/")[2].lower(): place
            for place in places
            if place.rpartition("/")[0] == entry.trial
        }
        words = " ".join(found).split()
        absent = [site for site in entry.sites if site not in words]
        if absent or not found:
            site = absent[0] if absent else "SITE"
            raise ValueError(f"there is no array '{entry.trial}/{site}/accel'")
        return found

    def _accels(self, sites: dict[str, str]) -> dict[str, Floats]:
        """A second sensor that recorded nothing but zeros is left out."""
        accel = {site: self._vectors(f"{place}/accel") for site, place in sites.items()}
        trunk = _trunk_of(accel)
        heard = {site: rows for site, rows in accel.items() if site == trunk or rows.any()}
        for site, rows in heard.items():
            _check_gravity(f"{sites[site]}/accel", rows)
        return heard

    def _step_times(self, key: str, seconds: float) -> NDArray[np.float64] | None:
        if key not in self._keys:
            return None
        times = self._numbers(key).astype(np.float64)
        if times.ndim != 1 or (np.diff(times, prepend=0, append=seconds + 1) < 0).any():
            raise ValueError(f"'{key}' must be a list of seconds, in order and within the trial")
        return times

    def _posture(self, key: str, rows: int) -> NDArray[np.int8] | None:
        if key not in self._keys:
            return None
        labels = self._numbers(key)
        if labels.shape != (rows,) or not np.isin(labels, range(len(POSTURE_LABELS))).all():
            raise ValueError(f"'{key}' must hold a label from 0 to 5 for each of {rows} samples")
        return labels.astype(np.int8)

    def trial(self, entry: IndexEntry) -> Trial:
        name = entry.trial
        sites = self._sites(entry)
        accel = self._accels(sites)
        rows, *other_lengths = {len(values) for values in accel.values()}
        if other_lengths:
            raise ValueError(f"the sites of '{name}' differ in length")
        seconds = rows / entry.rate_hz
        _check_times(entry, seconds)
        return Trial(
            dataset=entry.dataset,
            subject=entry.subject,
            name=name,
            age_group=entry.age_group,
            rate_hz=entry.rate_hz,
            kind=entry.kind,
            activity=entry.activity,
            steps=entry.steps,
            accel=accel,
            gyro={
                site: self._vectors(key, rows)
                for site in accel
                if (key := f"{sites[site]}/gyro") in self._keys
            },
            step_times=self._step_times(f"{name}/step_times", seconds),
            posture=self._posture(f"{name}/posture", rows),
            impact_s=entry.impact_s,
        )


def _check_gravity(key: str, accel: Floats) -> None:
    """Catch a wrong unit by the size of the mean vector, which movement does not inflate."""
    heard = accel[accel.any(axis=1)] if accel.any() else accel
    typical_g = float(np.linalg.norm(heard, axis=1).mean())
    if not (0.5 < typical_g < 3 or 0.5 < np.linalg.norm(heard.mean(axis=0)) < 2):
        raise ValueError(
            f"'{key}' averages {typical_g:.3g} g; it must be in milli-g, gravity included"
        )


def _check_times(entry: IndexEntry, seconds: float) -> None:
    length = f"'{entry.trial}' lasts {seconds:.2f} s at {entry.rate_hz:g} Hz"
    if entry.seconds is not None and abs(entry.seconds - seconds) > 1 + 0.02 * seconds:
        raise ValueError(f"{length}, but the index says {entry.seconds:g} s")
    if entry.impact_s is not None and entry.impact_s > seconds:
        raise ValueError(f"{length}, so its impact cannot be at {entry.impact_s:g} s")


def _load_person(listed: list[IndexEntry]) -> Iterator[Trial]:
    path = listed[0].archive
    try:
        file = path.open("rb")
    except OSError as error:
        raise listed[0].error(f"cannot read {path}: {error.strerror}") from None
    with file:
        try:
            archive = _Archive(np.lib.npyio.NpzFile(file))
        except _UNREADABLE:
            raise listed[0].error(f"{path} is damaged, or is not an .npz file") from None
        for entry in listed:
            try:
                trial = archive.trial(entry)
            except ValueError as cause:
                raise entry.error(f"in {path.name}, {cause}") from None
            yield trial


def entries(folder: Path) -> list[IndexEntry]:
    """What a folder of sets, or the folder of one set, lists. No samples are read."""
    try:
        own = [path for path in folder.iterdir() if path.name == "index.csv"]
        indexes = own or sorted(folder.glob("*/index.csv"))
    except OSError as error:
        raise InputError(f"cannot read the folder {folder}: {error.strerror}") from None
    if not indexes:
        raise InputError(f"there is no index.csv in {folder}, nor in the folders within it")
    return [entry for index in indexes for entry in read_index(index)]


def load(listed: Iterable[IndexEntry]) -> Iterator[Trial]:
    """The trials of these entries, a person at a time."""
    by_person: dict[Path, list[IndexEntry]] = {}
    for entry in listed:
        by_person.setdefault(entry.archive, []).append(entry)
    for group in by_person.values():
        yield from _load_person(group)


def trials(folder: Path) -> Iterator[Trial]:
    """Every trial of every set in the folder, a person at a time."""
    return load(entries(folder))
