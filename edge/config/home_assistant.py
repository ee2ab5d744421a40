"""Settings for how the wearable appears in Home Assistant."""

from dataclasses import dataclass


@dataclass(frozen=True)
class HomeAssistantSettings:
    """The [home_assistant] section."""

    enabled: bool = True
    location: bool = False

    @property
    def shares_location(self) -> bool:
        return self.enabled and self.location
