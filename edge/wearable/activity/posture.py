"""The `posture` topic, with how long the wearer has been lying since a fall."""

from edge.protocol.topics import PostureReport
from edge.runtime.loop import Loop, Timer
from edge.wearable.mqtt.link import MqttLink

MIN_INTERVAL_S = 1
LYING_INTERVAL_S = 10
UP_AGAIN = ("standing", "sitting", "upright")


class PostureKeeper:
    """Keeps the latest posture, and publishes it at most once a second."""

    def __init__(self, loop: Loop, link: MqttLink) -> None:
        self._clock = loop.clock
        self._link = link
        self._posture: str | None = None
        self._since: float | None = None
        self._fell_at: float | None = None
        self._sensor_works = True
        self._published = float("-inf")
        self._timer = Timer(loop, self._publish)
        # What the broker holds from before a restart may no longer be true.
        self._timer.after(0)

    def can_tell(self, sensor_works: bool) -> None:
        if sensor_works != self._sensor_works:
            self._sensor_works = sensor_works
            self._publish_soon()

    def changed(self, posture: str, seconds_ago: float) -> None:
        since = self._clock.monotonic() - seconds_ago
        if posture in UP_AGAIN and self._fell_at is not None and since > self._fell_at:
            self._fell_at = None
        if posture != self._posture:
            self._posture, self._since = posture, since
            self._publish_soon()

    def forget(self) -> None:
        if self._posture is not None:
            self._posture = self._since = None
            self._publish_soon()

    def fell(self, seconds_ago: float) -> None:
        if self._fell_at is None:
            self._fell_at = self._clock.monotonic() - seconds_ago
        self._publish_soon()

    def walked(self) -> None:
        if self._fell_at is not None:
            self._fell_at = None
            self._publish_soon()

    def _publish_soon(self) -> None:
        self._timer.at(self._published + MIN_INTERVAL_S)

    def _publish(self) -> None:
        now = self._published = self._clock.monotonic()
        # A fall that ends sitting up may change no posture, and is not lying.
        if self._posture in UP_AGAIN and now > (self._fell_at or now) + LYING_INTERVAL_S:
            self._fell_at = None
        lying_s = None if self._fell_at is None else round(now - self._fell_at)
        since = None if self._since is None else self._clock.wall() - now + self._since
        report = PostureReport(self._posture, since, lying_s)
        self._link.retain(report if self._sensor_works else PostureReport())
        if lying_s is not None:
            self._timer.after(LYING_INTERVAL_S)
