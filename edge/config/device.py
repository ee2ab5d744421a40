"""Settings for the device itself, its alarm and its panel."""

from dataclasses import asdict, dataclass
from datetime import tzinfo
from pathlib import Path

from edge.config.fields import RefusalError, setting
from edge.runtime.clock import system_zone_name, zone_named
from edge.runtime.errors import InputError

DEVICE_ID = (r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", "up to 64 letters, digits, '-' and '_'")
NAME = (r".{1,60}", "from 1 to 60 characters")
DAY_S = 86400
# 0 to 3 and 7 to 11 belong to the I2C and SPI buses.
FREE_PINS = (4, 5, 6, *range(12, 28))


@dataclass(frozen=True)
class DeviceSettings:
    """The [device] section."""

    id: str = setting("belt-1", form=DEVICE_ID)
    name: str | None = setting(None, form=NAME)
    state_dir: Path = Path("/var/lib/handrail")
    timezone: str | None = None

    def __post_init__(self) -> None:
        if self.timezone is not None and self.zone() is None:
            raise RefusalError("timezone", "must be a known zone, like Europe/Madrid")

    @property
    def who(self) -> str:
        return self.name or self.id

    def zone(self) -> tzinfo | None:
        """None stands for the system's own."""
        return zone_named(self.timezone)

    def zone_name(self) -> str | None:
        return self.timezone or system_zone_name()


@dataclass(frozen=True)
class AlarmSettings:
    """The [alarm] section."""

    countdown_s: float = setting(20, between=(0, 600))
    fallback_after_s: float = setting(10, between=(0, 600))
    escalate_after_s: float = setting(60, between=(1, 3600))
    repeat_max_s: float = setting(900, between=(1, DAY_S))
    acknowledged_s: float = setting(1800, between=(1, DAY_S))
    cancel_hold_s: float = setting(2, between=(0.5, 10))
    check_every_s: float = setting(900, between=(1, DAY_S))
    recovery_steps: int = setting(8, between=(0, 1000))
    reply_words: tuple[str, ...] = setting(
        ("ok", "ок", "okay", "yes", "ack", "coming", "on my way", "omw", "👍"), form=NAME
    )


def _pin(value: object, name: str, _folder: Path) -> int | None:
    if value is False:
        return None
    if type(value) is not int or value not in FREE_PINS:
        raise InputError(
            f"'{name}' must be a GPIO number that the buses leave free (4 to 6, or 12 to 27), "
            "or false if that part is not fitted"
        )
    return value


@dataclass(frozen=True)
class PanelSettings:
    """The [panel] section: the GPIO of each button and light."""

    enabled: bool = True
    help: int | None = setting(5, parse=_pin)
    cancel: int | None = setting(16, parse=_pin)
    green: int | None = setting(22, parse=_pin)
    blue: int | None = setting(23, parse=_pin)
    red: int | None = setting(24, parse=_pin)
    amber: int | None = setting(25, parse=_pin)
    buzzer: int | None = setting(12, parse=_pin)
    step_blink: bool = False

    def __post_init__(self) -> None:
        taken: dict[int | None, str] = {}
        for part, pin in self.pins().items():
            if pin and taken.setdefault(pin, part) != part:
                raise RefusalError(part, f"is on GPIO {pin}, and so is '{taken[pin]}'")

    def pins(self) -> dict[str, int | None]:
        return {part: pin for part, pin in asdict(self).items() if not isinstance(pin, bool)}
