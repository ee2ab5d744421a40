"""The heavy libraries are optional, so their absence needs a clear message."""

import contextlib
from collections.abc import Iterator

from edge.runtime.errors import HandrailError


@contextlib.contextmanager
def needing_lab_extra(need: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise HandrailError(f"{need} ({error}); run pip install 'handrail[lab]'") from None
