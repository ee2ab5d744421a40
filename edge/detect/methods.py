"""The detectors to choose from, their settings and their fitted models."""

import contextlib
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from edge.detect.offline import BANDS, NARROWEST_BAND_HZ, OFFLINE_STEPS
from edge.detect.stream import Sensors, Stream
from edge.runtime.errors import HandrailError, InputError, suggest

KINDS = ("fall", "steps", "posture")
PLUGIN_KINDS = ("fall", "steps")
MODELS = Path(__file__).with_name("models")

_SENSOR_NAMES = {
    Sensors.GYRO: "a gyroscope",
    Sensors.THIGH: "a thigh sensor",
    Sensors.THIGH_GYRO: "a gyroscope on the thigh",
}


@dataclass(frozen=True, slots=True)
class Parameter:
    """One setting of a detector, with its default and its valid values."""

    name: str
    default: float
    minimum: float
    maximum: float
    choices: Sequence[str]

    def encode(self, value: object) -> float:
        """The number that the core takes for a setting's value."""
        if self.choices:
            if value not in self.choices:
                raise InputError(f"must be one of {', '.join(self.choices)}, not {value!r}")
            return self.choices.index(value)
        if type(value) is bool or not isinstance(value, int | float):
            raise InputError(f"must be a number, not {value!r}")
        if not self.minimum <= value <= self.maximum:
            raise InputError(f"must be from {self.minimum:g} to {self.maximum:g}, not {value}")
        return value


@dataclass(frozen=True, slots=True)
class Registration:
    """What a detector declares: the sensors that it needs, and its parameters."""

    needs: Sensors
    parameters: Mapping[str, Parameter]


@cache
def registered(kind: str) -> Mapping[str, Registration]:
    """The C core's detectors of one kind, by name."""
    from edge.detect import _core  # here, so that most settings can be read without it

    return {
        name: Registration(Sensors(needs), {row[0]: Parameter(*row) for row in parameters})
        for number, name, needs, parameters in _core.registry()
        if KINDS[number] == kind
    }


@cache
def built_in(kind: str) -> Mapping[str, Registration]:
    """The C core's detectors of one kind, and the offline ones."""
    offline = {
        name: Registration(Sensors(0), {row[0]: Parameter(*row) for row in parameters})
        for name, parameters in (OFFLINE_STEPS if kind == "steps" else {}).items()
    }
    return {**registered(kind), **offline}


def names_of(kind: str) -> str:
    """What may be chosen, for a message."""
    plugin = ", or a plug-in as FILE.py:CLASS or MODULE:CLASS" if kind in PLUGIN_KINDS else ""
    return ", ".join(built_in(kind)) + plugin


def model_path(kind: str, name: str) -> Path:
    return MODELS / f"{kind}_{name}.txt"


@cache
def shipped_model(kind: str, name: str) -> Sequence[float]:
    """A detector's fitted numbers, if it has any: separated by white space, with # comments."""
    path = model_path(kind, name)
    try:
        lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
        words = (word for line in lines for word in line.partition("#")[0].split())
        return array("f", map(float, words))
    except (OSError, ValueError) as error:
        raise HandrailError(f"cannot read the model {path} ({error}); install again") from None


@dataclass(frozen=True, slots=True)
class Method:
    """A choice of detector, such as `Method("fall", "impact", {"sensitivity": "high"})`.

    A name like `mine.py:MyFall` or `package.module:MyFall` is a plug-in. Of the methods here,
    `registration`, `check`, `check_sensors` and `plugin_class` run its file.
    """

    kind: str
    name: str
    settings: Mapping[str, object] = field(default_factory=dict)
    model: Sequence[float] | None = None
    """Stands in for the shipped model, so that fitting can grade a candidate."""
    folder: Path = Path()
    """Where a plug-in's relative path starts."""

    @property
    def is_plugin(self) -> bool:
        place, _, class_name = self.name.rpartition(":")
        named = bool(place) and place.isprintable() and class_name.isidentifier()
        return named and self.kind in PLUGIN_KINDS

    @property
    def is_offline(self) -> bool:
        return self.kind == "steps" and self.name in OFFLINE_STEPS

    @property
    def short_name(self) -> str:
        """What its table of settings is called: for a plug-in, its class."""
        return self.name.rpartition(":")[2]

    @property
    def title(self) -> str:
        return f"the {self.kind} {'plug-in' if self.is_plugin else 'method'} '{self.name}'"

    @contextlib.contextmanager
    def _titled_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.title} {error}") from None

    def plugin_class(self) -> type[Any]:
        from edge.detect.plugins import load_class

        with self._titled_errors():
            return load_class(self.name, self.folder)

    def registration(self) -> Registration:
        if self.is_plugin:
            from edge.detect.plugins import needed_sensors

            detector = self.plugin_class()
            with self._titled_errors():
                return Registration(needed_sensors(detector), {})
        known = built_in(self.kind)
        if self.name not in known:
            raise InputError(
                f"there is no {self.kind} method '{self.name}'; choose from {names_of(self.kind)}"
            )
        return known[self.name]

    def check(self) -> None:
        """Raise InputError if there is no such method, or if a setting is wrong."""
        if self.is_plugin:
            from edge.detect.plugins import check_settings

            detector = self.plugin_class()
            with self._titled_errors():
                check_settings(detector, self.settings)
        else:
            self.encoded_settings()

    def check_sensors(self, stream: Stream) -> None:
        if absent := self.registration().needs & ~stream.sensors:
            needed = " and ".join(_SENSOR_NAMES[sensor] for sensor in absent)
            raise InputError(f"{self.title} needs {needed}, and there is none")

    def encoded_settings(self) -> tuple[float, ...]:
        """A checked value for each of the detector's parameters."""
        parameters = self.registration().parameters
        values = {name: parameter.default for name, parameter in parameters.items()}
        for key, value in self.settings.items():
            setting = f"{self.kind}.{self.name}.{key}"
            if key not in parameters:
                raise InputError(f"unknown setting '{setting}'; {suggest(key, parameters)}")
            try:
                values[key] = parameters[key].encode(value)
            except InputError as error:
                raise InputError(f"'{setting}' {error}") from None
        for low, high in BANDS if self.is_offline else ():
            if low in values and values[high] - values[low] < NARROWEST_BAND_HZ:
                raise InputError(
                    f"'{self.kind}.{self.name}.{high}' ({values[high]:g}) must be at least "
                    f"{NARROWEST_BAND_HZ} Hz above '{low}' ({values[low]:g})"
                )
        return tuple(values.values())

    def encoded_model(self) -> bytes:
        model = shipped_model(self.kind, self.name) if self.model is None else self.model
        return array("f", model).tobytes()


DEFAULT_FALL = Method("fall", "impact")
DEFAULT_STEPS = Method("steps", "rhythm")
DEFAULT_POSTURE = Method("posture", "tilt")
DEFAULT_METHODS = (DEFAULT_FALL, DEFAULT_STEPS, DEFAULT_POSTURE)
