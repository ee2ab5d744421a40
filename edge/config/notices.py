"""Settings for notices: how long a fault must last before a carer is told."""

from dataclasses import dataclass

from edge.config.device import DAY_S
from edge.config.fields import setting


@dataclass(frozen=True)
class NoticeSettings:
    """The [notices] section."""

    fault_after_s: float = setting(60, between=(0, DAY_S))
    link_fault_after_s: float = setting(900, between=(0, DAY_S))
    not_worn_after_s: float = setting(7200, between=(10, 7 * DAY_S))
