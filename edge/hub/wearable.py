"""What the hub knows of one wearable."""

from dataclasses import asdict, dataclass, field
from typing import Any

from edge.alarm.state import Alarm, Phase
from edge.hub.allowance import Allowance
from edge.shapes import rebuild

_STORED = ("id", "order", "name", "proven", "can_notify", "stopped", "missing", "closed")


@dataclass(slots=True)
class Case:
    """The alarm that a wearable is in. Its times are wall times."""

    id: str
    cause: str
    started: float
    phase: Phase
    """As the wearable last gave it."""
    raised: float | None = None
    due: float | None = None
    rounds: int = 0
    """How many times the hub has called for help."""
    tried: list[str] = field(default_factory=list)
    reached: dict[str, float] = field(default_factory=dict)
    """When each channel first took the alarm."""
    answered_by: str | None = None

    @property
    def is_unanswered(self) -> bool:
        return self.answered_by is None

    def record(self) -> Alarm:
        return Alarm(self.id, self.cause, self.started, acknowledged_by=self.answered_by)


@dataclass(slots=True)
class Wearable:
    id: str
    order: int
    """Those that the hub has known for longer have lower numbers."""
    name: str | None = None
    proven: bool = False
    """It has been heard from over a while, as an invented id seldom is."""
    can_notify: bool = False
    stopped: str | None = None
    missing: bool = False
    """Carers have been told that it is silent or stopped."""
    closed: list[str] = field(default_factory=list)
    """The ids of its latest finished alarms, so that a resent message opens none again."""
    case: Case | None = None

    # Not stored. The times are monotonic.
    heard: float = 0
    first_heard: float | None = None
    offline: bool = False
    last_notice: str | None = None
    alarms: Allowance = field(default_factory=lambda: Allowance(20, 60))
    notices: Allowance = field(default_factory=lambda: Allowance(12, 600))

    @property
    def who(self) -> str:
        return self.name or self.id

    @property
    def is_gone(self) -> bool:
        return self.offline or self.missing

    def to_json(self) -> dict[str, Any]:
        kept = {key: getattr(self, key) for key in _STORED}
        return kept | {"case": self.case and asdict(self.case)}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Wearable":
        """Raises KeyError, TypeError or ValueError for anything that `to_json` did not make."""
        return rebuild(cls, {key: saved[key] for key in (*_STORED, "case")})
