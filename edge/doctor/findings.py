"""The results of checks, and running checks under time limits."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """One line of the doctor's report."""

    check: str
    result: Literal["ok", "failed", "skipped"]
    detail: str
    fix: str | None = None


def passed(check: str, detail: str) -> Finding:
    return Finding(check, "ok", detail)


def failed(check: str, detail: str, fix: str) -> Finding:
    return Finding(check, "failed", detail, fix)


def skipped(check: str, why: str) -> Finding:
    return Finding(check, "skipped", why)


class Check(NamedTuple):
    """A named check with a time limit."""

    name: str
    limit_s: float
    examine: Callable[[], Iterable[Finding]]
    fix: str
    """For when it hangs or breaks."""


def _examine(check: Check, findings: list[Finding]) -> None:
    try:
        # One at a time, so that what came before a hang is kept.
        for finding in check.examine():
            findings.append(finding)
    except Exception as error:
        findings.append(failed(check.name, f"the check broke: {error}", check.fix))


def run_checks(checks: Sequence[Check]) -> Iterator[Finding]:
    """All start at once, and report in order. One that hangs is left behind."""
    began = time.monotonic()
    found: list[list[Finding]] = [[] for _ in checks]
    threads = [
        threading.Thread(target=_examine, args=pair, daemon=True)
        for pair in zip(checks, found, strict=True)
    ]
    for thread in threads:
        thread.start()
    for check, thread, findings in zip(checks, threads, found, strict=True):
        thread.join(max(0, began + check.limit_s - time.monotonic()))
        hung = thread.is_alive()
        yield from list(findings)
        if hung:
            yield failed(check.name, f"no result within {check.limit_s:g} s", check.fix)
