"""Notices a device that has lain still, off its charger, for longer than a person does."""

from edge.runtime.loop import Loop
from edge.runtime.text import duration
from edge.wearable.health.faults import Health
from edge.wearable.health.notices import WearableNotices
from edge.wearable.health.power import Power
from edge.wearable.sensing.thread import Sensing

CHECK_S = 5


class Wear:
    """Reports whether the device is being worn, and gives a notice when it is not."""

    def __init__(
        self,
        loop: Loop,
        limit_s: float,
        sensing: Sensing,
        power: Power,
        health: Health,
        notices: WearableNotices,
    ) -> None:
        self._limit_s = limit_s
        self._sensing = sensing
        self._power = power
        self._health = health
        self._notices = notices
        self._still_while_docked_s = 0.0
        self._published: bool | None = None
        health.sources.append(lambda: {"worn": self._worn()})
        loop.every(CHECK_S, self._check)

    def _worn(self) -> bool | None:
        if self._sensing.status.state in ("starting", "dead"):
            return None
        # Someone may wear it on a power bank, so the charger alone does not settle it.
        limit_s = min(60, self._limit_s) if self._still_while_docked_s else self._limit_s
        return self._sensing.stillness.seconds < limit_s

    def _check(self) -> None:
        still_s = self._sensing.stillness.seconds
        if self._power.is_docked:
            self._still_while_docked_s = still_s
        elif still_s < self._still_while_docked_s:
            self._still_while_docked_s = 0
        if still_s - self._still_while_docked_s >= self._limit_s:
            self._notices.began(
                "not worn",
                f"The device has not moved for {duration(self._limit_s)}. Either it is not being "
                "worn, or its wearer is not moving.",
            )
        else:
            state = "on its charger" if self._power.is_docked else "moving again"
            self._notices.ended("not worn", f"The device is {state}.")
        before, self._published = self._published, self._worn()
        if self._published != before:
            self._health.changed()
