"""A walk spares the card, and a kill still loses no step that was published."""

import json
from datetime import UTC, datetime

import pytest

from edge.detect import Steps
from edge.runtime.loop import Loop
from edge.runtime.store import Store
from edge.wearable.activity.steps import RUNTIME_FILE, StepKeeper
from tests.rigs.device import SkippingClock


class Run:
    """One run of the service, which ends as a kill would end it."""

    def __init__(self, folder, time="12:00"):
        self.clock = SkippingClock(datetime.fromisoformat(f"2026-03-10 {time}Z").timestamp())
        self.loop, self.store = Loop(self.clock), Store(folder / "state.db")
        self.published, self.on_card = [], []
        self.keeper = StepKeeper(self.loop, self.store, self, UTC)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.store.close()

    def retain(self, payload):
        self.published.append(json.loads(payload.encode()))

    def enqueue(self, *_):
        pass

    def flush(self):
        self.store.commit()

    def spend(self, seconds, steps_a_second=0):
        for _ in range(seconds):
            if steps_a_second:
                self.keeper.add(Steps(0, 0, steps_a_second, 60))
            self.clock.skipped += 1
            self.loop.run_ready()
            self.on_card.append(self.store.get("steps")["total"])


@pytest.mark.usefixtures("memory")
def test_a_walk_reaches_the_card_once_a_minute_and_its_end_does_too(tmp_path):
    with Run(tmp_path) as run:
        run.spend(150, 2)
        run.spend(60)
    assert len(run.published) > 70
    assert len(set(run.on_card) - {0}) == 3
    assert run.on_card[-1] == 300


@pytest.mark.parametrize("trouble", [None, "gone", "another service's"])
def test_a_kill_loses_no_published_step(tmp_path, memory, monkeypatch, trouble):
    if trouble == "gone":
        memory.rmdir()
    elif trouble:
        monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    with Run(tmp_path) as run:
        run.spend(20, 2)
    assert run.published[-1]["total"] >= 36
    assert run.on_card[-1] == (run.published[-1]["total"] if trouble else 0)
    with Run(tmp_path) as again:
        assert again.published[0] == run.published[-1] | {"cadence": 0}


@pytest.mark.usefixtures("memory")
def test_a_kill_just_after_midnight_does_not_bring_yesterday_back(tmp_path):
    with Run(tmp_path, "23:59:20") as run:
        run.spend(10, 2)
        run.spend(35)
    with Run(tmp_path, "23:59:50") as again:
        assert again.published == [{"today": 0, "total": 20, "date": "2026-03-11", "cadence": 0}]


@pytest.mark.parametrize("content", [b"", b"\xff", b"[1]", b'{"total": 99}'])
def test_a_damaged_runtime_file_leaves_the_count_on_the_card(tmp_path, memory, content):
    with Run(tmp_path) as run:
        run.spend(10, 2)
        run.keeper.publish()
    (memory / RUNTIME_FILE).write_bytes(content)
    with Run(tmp_path) as again:
        assert again.published[0]["total"] == 20
