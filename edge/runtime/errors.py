"""Errors whose message is fit to show to a user as it stands."""

from collections.abc import Iterable


class HandrailError(Exception):
    """The job failed. Commands exit with status 1."""


class InputError(HandrailError):
    """A file, setting or argument is wrong. Commands exit with status 2."""


class DeliveryError(Exception):
    """A message did not get through. The text is fit for a log: it holds no secret."""


def explain(error: Exception | None) -> str | None:
    """Why a send failed, if it did. Any other error's text could hold a URL with a key in it."""
    if error is None:
        return None
    is_expected = isinstance(error, DeliveryError)
    return str(error) if is_expected else f"internal error ({type(error).__name__})"


def suggest(wrong: str, valid: Iterable[str]) -> str:
    """The end of a message about a misspelt name: the nearest valid one."""
    import difflib  # here, as a program with good settings never needs it

    nearest = difflib.get_close_matches(wrong.lower()[:80], list(valid), n=1, cutoff=0)
    return f"the nearest valid one is '{nearest[0]}'" if nearest else "there are none"
