"""10,000 seeded days of a whole home. SIMULATED_DAYS sets another number."""

import multiprocessing
import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import pytest

from tests.rigs.simulated_home.checks import check_day

DAYS = int(os.environ.get("SIMULATED_DAYS", 10_000))


@pytest.mark.timeout(3 * 3600)
def test_every_promise_holds_on_every_day(capsys):
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("fork")) as pool:
        counts = sum(pool.map(check_day, range(DAYS), chunksize=20), Counter())
    with capsys.disabled():
        print(f"\n{dict(counts)}")
    assert counts["days"] == DAYS
    assert counts["alarms held to the bound"] > 2 * DAYS
