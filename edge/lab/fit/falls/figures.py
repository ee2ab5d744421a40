"""The held-out figures of the fall detector, graded through the C core."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from edge.detect import Method
from edge.lab.datasets import Trial
from edge.lab.fit.falls.variants import excerpt, interrupted, motionless, softened
from edge.lab.score import Conditions, Figure, Outcome, grade, summarise
from edge.lab.score.report import Column, Row, Table

Models = Sequence[Sequence[float]]
"""For each trial, one that was fitted without it."""


@dataclass(frozen=True)
class Scenario:
    """A sensitivity, sensor conditions and an alteration of the trials, to grade under."""

    sensitivity: str = "normal"
    conditions: Conditions = Conditions()  # noqa: RUF009 (it is frozen)
    alter: Callable[[Trial], Trial] = lambda trial: trial


def _if_a_fall(alter: Callable[[Trial, float], Trial], amount: float) -> Scenario:
    return Scenario(alter=lambda trial: alter(trial, amount) if trial.kind == "fall" else trial)


AS_RECORDED = "as recorded"
SCENARIOS = {
    AS_RECORDED: Scenario(),
    "sensitivity low": Scenario("low"),
    "sensitivity high": Scenario("high"),
    "rotated, no gyro": Scenario(conditions=Conditions(rotate=True, gyro=False)),
    **{f"{hz} Hz": Scenario(conditions=Conditions(rate_hz=hz)) for hz in (20, 25, 50, 200, 400)},
    "clipped at 2 g": Scenario(conditions=Conditions(clip_g=2)),
    "25 Hz, 2 g, rotated": Scenario(conditions=Conditions(rate_hz=25, clip_g=2, rotate=True)),
    "offsets to 0.1 g": Scenario(conditions=Conditions(offset_g=0.1)),
    "1.5 s either side": Scenario(alter=partial(excerpt, before_s=1.5, after_s=1.5)),
    "2 s lost just after": Scenario(alter=partial(interrupted, from_s=0.3, to_s=2.3)),
    "falls 30 % softer": _if_a_fall(softened, 0.7),
    "falls 50 % softer": _if_a_fall(softened, 0.5),
    "motionless after falls": _if_a_fall(motionless, 0.7),
}
_COLUMNS = (
    Column("missed", "missed", 0),
    Column("caught", "caught %"),
    Column("soft", "soft falls caught %"),
    Column("doubles", "doubles", 0),
    Column("fired", "fired", 0),
    Column("firing", "non-falls fired %", 2),
)


def graded(trials: Sequence[Trial], models: Models, scenario: Scenario) -> list[Outcome]:
    settings = {"sensitivity": scenario.sensitivity}
    return [
        grade(
            scenario.alter(trial),
            fall=Method("fall", "impact", settings, model),
            conditions=scenario.conditions,
        )
        for trial, model in zip(trials, models, strict=True)
    ]


def _row(outcomes: Sequence[Outcome]) -> Row:
    report = summarise(outcomes)
    soft = report["falls"].rows.get("soft")
    return {
        **report["falls"]["all"],
        **report["non_falls"]["all"],
        **({"soft": soft["caught"]} if soft else {}),
    }


def _delays(outcomes: Sequence[Outcome]) -> Table:
    delays = [s for each in outcomes if each.fall and (s := each.fall.delay_s) is not None]
    marks = {"least": 0, "5 %": 5, "median": 50, "95 %": 95, "99 %": 99, "most": 100}
    row = {name: Figure(float(np.percentile(delays, at))) for name, at in marks.items() if delays}
    columns = tuple(Column(name, name, 2) for name in marks)
    return Table("From the impact to the decision", columns, {"seconds": row})


def _errors(outcomes: Sequence[Outcome]) -> Table:
    report = summarise(outcomes)
    rows = {
        f"{count}: {activity}": {"wrong": row[count], "trials": row["trials"]}
        for key, count in (("falls_by_activity", "missed"), ("non_falls_by_activity", "fired"))
        for activity, row in report[key].rows.items()
        if row[count].value
    }
    columns = (Column("wrong", "wrong", 0), Column("trials", "trials", 0))
    return Table("Errors by activity", columns, rows)


def _soft_falls(by_scenario: Mapping[str, Sequence[Outcome]]) -> Table:
    levels = {"normal": AS_RECORDED, "high": "sensitivity high"}
    rows: dict[str, Row] = {}
    for level, scenario in levels.items():
        soft = [each for each in by_scenario[scenario] if each.fall and each.fall.soft]
        if not soft:
            continue
        for activity, row in summarise(soft)["falls_by_activity"].rows.items():
            rows[activity] = {**rows.get(activity, {}), level: row["missed"], "of": row["trials"]}
    return Table("Soft falls missed", tuple(Column(key, key, 0) for key in (*levels, "of")), rows)


def text(title: str, by_scenario: Mapping[str, Sequence[Outcome]]) -> str:
    """Every scenario in brief, then the trials as recorded in detail."""
    rows = {name: _row(outcomes) for name, outcomes in by_scenario.items()}
    plain = by_scenario[AS_RECORDED]
    details = summarise(plain).text("falls", "falls_by_set", "non_falls", "non_falls_by_set")
    brief = Table(title, _COLUMNS, rows)
    tables = [_delays(plain), _soft_falls(by_scenario), _errors(plain)]
    return "\n\n".join([brief.text(), details, *(table.text() for table in tables)])
