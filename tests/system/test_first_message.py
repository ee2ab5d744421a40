"""How long Help takes to reach a person, in every combination of parts and their faults."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.rigs.first_message import EVERY_SETUP, Trial
from tests.rigs.home import Home

FALLBACK_AFTER_S = 4
MARGIN_S = 2
HOMES_AT_ONCE = 16
SETTLE_S = 2
# Past the bound, so that a message that is merely late shows how late.
WATCH_S = FALLBACK_AFTER_S + MARGIN_S + 1


def measure(folder, setups):
    """For each setup, the delay or None, and whether the panel came to show "sent".

    All the homes start before any Help is pressed, so that starting slows no alarm.
    """
    with ExitStack() as stack:
        homes = [stack.enter_context(Home(folder / str(n))) for n in range(len(setups))]
        with ThreadPoolExecutor(4) as pool:
            trials = list(pool.map(Trial, homes, setups, [FALLBACK_AFTER_S] * len(setups)))
        time.sleep(SETTLE_S)
        delays, pressed = dict.fromkeys(setups), time.monotonic()
        for trial in trials:
            trial.wearable.tap("help")
        while time.monotonic() < pressed + WATCH_S:
            for trial in trials:
                if delays[trial.setup] is None and trial.has_told_a_person():
                    delays[trial.setup] = time.monotonic() - pressed
            time.sleep(0.02)
        return {t.setup: (delays[t.setup], t.wearable.has_shown("sent")) for t in trials}


def complaints(setup, delay, shows_sent):
    bound = MARGIN_S + (0 if setup.has_nothing_to_wait_for else FALLBACK_AFTER_S)
    if setup.can_reach_a_person and delay is None:
        yield f"{setup}: nobody was told in {WATCH_S} s"
    elif setup.can_reach_a_person and delay > bound:
        yield f"{setup}: told after {delay:.2f} s, not within {bound} s"
    if shows_sent != (setup.can_reach_a_person or setup.takes_the_brokers_word):
        yield f"{setup}: the panel {'showed' if shows_sent else 'never showed'} 'sent'"


def print_worst(results):
    print(f"\n{len(results)} setups, with fallback_after_s = {FALLBACK_AFTER_S}")
    for at_once, heading in ((True, "with nothing to wait for"), (False, "of the rest")):
        delays = {
            setup: delay
            for setup, (delay, _) in results.items()
            if delay is not None and setup.has_nothing_to_wait_for == at_once
        }
        print(f"The slowest {heading} ({len(delays)} told a person):")
        for setup in sorted(delays, key=delays.get, reverse=True)[:3]:
            print(f"  {delays[setup]:.2f} s  {setup}")


@pytest.mark.timeout(1800)
def test_a_person_is_told_in_time_whenever_any_channel_works(tmp_path, capsys):
    results = {}
    for start in range(0, len(EVERY_SETUP), HOMES_AT_ONCE):
        results |= measure(tmp_path / str(start), EVERY_SETUP[start : start + HOMES_AT_ONCE])
    with capsys.disabled():
        print_worst(results)
    failures = [line for setup, result in results.items() for line in complaints(setup, *result)]
    assert not failures, "\n".join(failures)
