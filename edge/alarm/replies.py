"""Which alarms a text from a contact answers."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class WearerName(NamedTuple):
    """The two ways in which a reply can name someone."""

    device: str
    name: str


def is_answer(text: str, words: Sequence[str]) -> bool:
    """Whether a text starts with one of the words. A phone's automatic reply is not a person."""
    openings = (re.escape(word.casefold()) + r"(?!\w|\s*\?)" for word in words)
    return not words or any(re.match(rf"[\s\"'“¡]*{each}", text.casefold()) for each in openings)


def answered_by(
    text: str, words: Sequence[str], waiting: Sequence[WearerName], everyone: Iterable[WearerName]
) -> list[WearerName]:
    """One "OK" answers one alarm. It must never silence another that nobody is going to."""
    if _means_all(text, words):
        return list(waiting)
    if not (names := _names_in(text, [*everyone, *waiting])):
        return list(waiting) if len(waiting) == 1 else []
    named = [each for each in waiting if names & {each.device.casefold(), each.name.casefold()}]
    if len({each.name.casefold() for each in named}) == len(named):
        return named
    # Two of them share a name, so only ids count.
    return [each for each in named if each.device.casefold() in names]


def _names_in(text: str, wearers: Iterable[WearerName]) -> set[str]:
    """Longer names go first, so that "Ann Lee" does not also name "Ann"."""
    names = {name.casefold() for each in wearers for name in each}
    text, found = text.casefold(), set()
    for name in sorted((name for name in names if name in text), key=len, reverse=True):
        text, count = re.subn(rf"(?<![\w-]){re.escape(name)}(?![\w-])", " ", text)
        if count:
            found.add(name)
    return found


def _means_all(text: str, words: Sequence[str]) -> bool:
    opening = "|".join([r"\S+", *(re.escape(word.casefold()) + "[,.!]?" for word in words)])
    return bool(re.fullmatch(rf"\s*({opening})\s+all\W*", text.casefold()))
