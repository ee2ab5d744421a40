"""The settings file. Every key has a default; docs/settings.md lists them."""

from dataclasses import dataclass, replace
from pathlib import Path

from edge.config.battery import BatterySettings
from edge.config.detection import MethodSettings, SensorSettings, method_parser
from edge.config.device import AlarmSettings, DeviceSettings, PanelSettings
from edge.config.fields import RefusalError, build, setting
from edge.config.file import read_table
from edge.config.home_assistant import HomeAssistantSettings
from edge.config.hub import HubSettings
from edge.config.links import ModemSettings, MqttSettings
from edge.config.notices import NoticeSettings
from edge.config.notify import NotifySettings, parse_notifiers
from edge.config.outputs import (
    STREAM_CHIP,
    STREAM_RATE_HZ,
    ClipSettings,
    SerialSettings,
    StreamSettings,
)
from edge.detect.methods import DEFAULT_FALL, DEFAULT_POSTURE, DEFAULT_STEPS, Method
from edge.runtime.errors import InputError

__all__ = ["Settings", "load_settings"]


@dataclass(frozen=True)
class Settings:
    """The whole settings file, with a field for each section."""

    device: DeviceSettings = DeviceSettings()
    sensor: SensorSettings = SensorSettings()
    thigh: SensorSettings | None = None
    fall: MethodSettings = setting(
        MethodSettings("fall", DEFAULT_FALL.name), parse=method_parser(DEFAULT_FALL)
    )
    steps: MethodSettings = setting(
        MethodSettings("steps", DEFAULT_STEPS.name), parse=method_parser(DEFAULT_STEPS)
    )
    posture: MethodSettings = setting(
        MethodSettings("posture", DEFAULT_POSTURE.name), parse=method_parser(DEFAULT_POSTURE)
    )
    mqtt: MqttSettings = MqttSettings()
    alarm: AlarmSettings = AlarmSettings()
    panel: PanelSettings = PanelSettings()
    modem: ModemSettings = ModemSettings()
    hub: HubSettings = HubSettings()
    notify: tuple[NotifySettings, ...] = setting((), parse=parse_notifiers)
    battery: BatterySettings = BatterySettings()
    notices: NoticeSettings = NoticeSettings()
    clips: ClipSettings = ClipSettings()
    serial: SerialSettings = SerialSettings()
    stream: StreamSettings = StreamSettings()
    home_assistant: HomeAssistantSettings = HomeAssistantSettings()

    def __post_init__(self) -> None:
        rate_hz = self.sensor.rate_hz or STREAM_RATE_HZ
        if self.stream.enabled and (self.sensor.chip, rate_hz) != (STREAM_CHIP, STREAM_RATE_HZ):
            needs = f'sensor.chip = "{STREAM_CHIP}", at {STREAM_RATE_HZ} Hz'
            raise RefusalError("stream.enabled", f"needs {needs}, as its format has no other")
        if self.contacts and self.modem.enabled is False:
            raise RefusalError("modem.enabled", "is false, yet there is an sms notifier")
        if self.home_assistant.shares_location and not (self.uses_modem and self.modem.gnss):
            raise RefusalError("home_assistant.location", "needs a modem, with modem.gnss on")

    @property
    def sensors(self) -> dict[str, SensorSettings]:
        """Each sensor in use, by the name of its section."""
        trunk = replace(self.sensor, rate_hz=STREAM_RATE_HZ) if self.stream.enabled else self.sensor
        return {"sensor": trunk, "thigh": self.thigh} if self.thigh else {"sensor": trunk}

    @property
    def methods(self) -> tuple[Method, ...]:
        return self.fall.method(), self.steps.method(), self.posture.method()

    @property
    def contacts(self) -> tuple[NotifySettings, ...]:
        return tuple(each for each in self.notify if each.needs_modem)

    @property
    def uses_modem(self) -> bool:
        if self.modem.enabled is None:
            return bool(self.contacts or self.modem.apn)
        return self.modem.enabled


def load_settings(path: Path | None) -> Settings:
    """The settings in a file, or the defaults if there is none. Raises InputError."""
    if path is None:
        return Settings()
    try:
        return build(Settings, read_table(path), "", path.absolute().parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
