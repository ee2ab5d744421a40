"""Settings for the sensors and the detectors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from drivers.errors import SensorSettingError
from drivers.motion.search import CHIPS, check_request, chips_for
from drivers.motion.sensor import SensorRequest
from edge.config.fields import RefusalError, as_table, setting
from edge.detect.methods import PLUGIN_KINDS, Method, built_in, names_of
from edge.detect.stream import MAX_RATE_HZ, MIN_RATE_HZ, UP_AXES
from edge.runtime.errors import InputError, suggest

_RANGES_G = [each for chip in CHIPS.values() for each in chip.ranges_g]
_RANGES_DPS = [each for chip in CHIPS.values() for each in chip.gyro_ranges_dps]


@dataclass(frozen=True)
class SensorSettings:
    """The [sensor] or the [thigh] section."""

    chip: str = setting("auto", choices=("auto", *CHIPS))
    i2c_bus: int = setting(1, between=(0, 255))
    address: int | None = setting(None, between=(0x08, 0x77))
    spi_bus: int = setting(0, between=(0, 255))
    spi_device: int = setting(0, between=(0, 255))
    rate_hz: float | None = setting(None, between=(MIN_RATE_HZ, MAX_RATE_HZ))
    range_g: int | None = setting(None, between=(min(_RANGES_G), max(_RANGES_G)))
    gyro: bool = True
    gyro_range_dps: int | None = setting(None, between=(min(_RANGES_DPS), max(_RANGES_DPS)))
    up: str = setting("auto", choices=tuple(UP_AXES))

    def __post_init__(self) -> None:
        try:
            check_request(self.request())
        except SensorSettingError as error:
            raise RefusalError("", f"asks for what the chip cannot do: {error}") from None

    @property
    def may_have_gyro(self) -> bool:
        return self.gyro and any(chip.gyro_ranges_dps for chip in chips_for(self.request()))

    def request(self) -> SensorRequest:
        return SensorRequest(**{key: value for key, value in vars(self).items() if key != "up"})


@dataclass(frozen=True)
class MethodSettings:
    """A section like [fall]: the method in use, and a table like [fall.range] for each tuned."""

    kind: str
    name: str
    tuning: Mapping[str, Mapping[str, object]] = field(default_factory=dict)
    folders: Mapping[str, Path] = field(default_factory=dict)
    """A plug-in named in the file is sought beside it; one on the command line is not."""

    def method(self, name: str | None = None) -> Method:
        name = name or self.name
        settings = self.tuning.get(Method(self.kind, name).short_name, {})
        return Method(self.kind, name, settings, folder=self.folders.get(name, Path()))


def method_parser(default: Method) -> Callable[[object, str, Path], MethodSettings]:
    """A plug-in is not loaded here, so that a broken one stops only what would run it."""

    def parse(value: object, kind: str, folder: Path) -> MethodSettings:
        table = dict(as_table(value, kind))
        name = table.pop("method", default.name)
        if not isinstance(name, str) or not (
            name in built_in(kind) or Method(kind, name).is_plugin
        ):
            raise InputError(f"'{kind}.method' must be one of {names_of(kind)}")
        method = Method(kind, name)
        folders = {name: folder} if method.is_plugin else {}
        chosen = MethodSettings(kind, name, _tuning(table, method), folders)
        for tuned in chosen.tuning:
            if tuned in built_in(kind):
                chosen.method(tuned).check()
        return chosen

    return parse


def _is_class_name(key: str, kind: str) -> bool:
    named = key.isidentifier() and key[0].isupper() and key.lower() not in built_in(kind)
    return named and kind in PLUGIN_KINDS


def _tuning(table: Mapping[str, object], chosen: Method) -> dict[str, dict[str, object]]:
    """The chosen method's keys may stand right in the section, or in the method's own table."""
    kind, name = chosen.kind, chosen.short_name
    methods = [*built_in(kind), name]
    keys = () if chosen.is_plugin else tuple(chosen.registration().parameters)
    tuning: dict[str, dict[str, object]] = {}
    for key, value in table.items():
        is_table = isinstance(value, dict)
        if key in methods or (is_table and _is_class_name(key, kind)):
            tuning.setdefault(key, {}).update(as_table(value, f"{kind}.{key}"))
        elif key in keys or (chosen.is_plugin and not is_table):
            tuning.setdefault(name, {})[key] = value
        else:
            valid = ["method", *methods, *keys]
            raise InputError(f"unknown setting '{kind}.{key[:80]}'; {suggest(key, valid)}")
    return tuning
