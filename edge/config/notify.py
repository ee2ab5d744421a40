"""The [[notify]] sections. Each kind brings its own keys, from its file in `CHANNELS`."""

import importlib
import pkgutil
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

from edge.config.device import NAME
from edge.config.fields import RefusalError, as_table, build, setting
from edge.runtime.errors import InputError

CHANNELS = "edge.notify.channels"
MAX_NOTIFIERS = 32
OTHER_LINKS = ("mqtt", "modem", "lte", "serial", "stream")


@dataclass(frozen=True)
class NotifySettings:
    """The keys that every kind of notifier has."""

    kind: ClassVar[str]
    needs_modem: ClassVar[bool] = False
    name: str = setting("", form=NAME)
    notices: bool = True

    def require(self, *keys: str) -> None:
        for key in keys:
            if not getattr(self, key):
                raise RefusalError(key, f"is missing, and this {self.kind} notifier needs it")


def kinds() -> list[str]:
    return [each.name for each in pkgutil.iter_modules(importlib.import_module(CHANNELS).__path__)]


def class_of(kind: str) -> type[NotifySettings]:
    channel: type[NotifySettings] = importlib.import_module(f"{CHANNELS}.{kind}").CHANNEL
    return channel


def parse_notifiers(tables: object, name: str, folder: Path) -> tuple[NotifySettings, ...]:
    """Every [[notify]] table, each with a name of its own."""
    if not isinstance(tables, list):
        raise InputError(f"each notifier starts with the line [[{name}]], in double brackets")
    if len(tables) > MAX_NOTIFIERS:
        raise InputError(f"there are more than {MAX_NOTIFIERS} [[{name}]] sections")
    notifiers: dict[str, NotifySettings] = {}
    seen: Counter[str] = Counter()
    known = kinds()
    for position, table in enumerate(tables, 1):
        place = f"{name}[{position}]"
        keys = dict(as_table(table, place))
        kind = keys.pop("kind", None)
        if not isinstance(kind, str) or kind not in known:
            raise InputError(f"'{place}.kind' must be one of {', '.join(known)}")
        notifier = build(class_of(kind), keys, place, folder)
        seen[kind] += 1
        title = notifier.name or (kind if seen[kind] == 1 else f"{kind}-{seen[kind]}")
        if title in notifiers or title in OTHER_LINKS:
            raise InputError(f"'{place}.name' is '{title}', which another link already has")
        notifiers[title] = replace(notifier, name=title)
    return tuple(notifiers.values())
