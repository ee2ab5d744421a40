"""Settings for the hub."""

from dataclasses import dataclass

from edge.config.device import DAY_S
from edge.config.fields import setting
from edge.config.links import check_url


@dataclass(frozen=True)
class HubSettings:
    """The [hub] section."""

    silent_after_s: float = setting(180, between=(0.5, 7 * DAY_S))
    escalate_after_s: float | None = setting(None, between=(0, 3600))
    """How long a wearable that has reached someone is left to it. By default, the alarm's own."""
    max_wearables: int = setting(20_000, between=(1, 100_000))
    deadman_url: str | None = setting(None, secret=True)
    deadman_every_s: float = setting(60, between=(0.2, DAY_S))

    def __post_init__(self) -> None:
        if self.deadman_url is not None:
            check_url(self.deadman_url, "deadman_url")
