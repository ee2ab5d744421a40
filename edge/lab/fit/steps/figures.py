"""What the step counter's fit command prints."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from edge.detect import Method
from edge.lab.datasets import Trial
from edge.lab.fit.steps import checks
from edge.lab.score import Conditions, Outcome, Report, grade, summarise
from edge.lab.score.report import Table

DEVICES = {
    "as recorded": Conditions(),
    "rotated, offsets of 0.1 g": Conditions(rotate=True, offset_g=0.1),
    "20 Hz, clipped at 2 g": Conditions(rate_hz=20, clip_g=2),
    "400 Hz": Conditions(rate_hz=400),
}
CLOCK_ERRORS = (-0.1, -0.05, 0.05, 0.1)
_WALK_TABLES = ("walks", "walks_by_set", "bouts", "bouts_by_activity", "lag")
_OTHER_TABLES = ("rest", "rest_by_set", "steps_by_activity", "transitions")

Graded = Sequence[tuple[Trial, Method]]


def _mistimed(trial: Trial, error: float) -> Trial:
    """The same samples from a sensor that is said to run this much faster than it does."""
    times = None if trial.step_times is None else trial.step_times / (1 + error)
    return replace(trial, rate_hz=trial.rate_hz * (1 + error), step_times=times)


def _devices_table(reports: dict[str, Report], key: str) -> Table:
    rows = {
        f"{row}, {device}": figures
        for device, report in reports.items()
        for row, figures in report[key].rows.items()
        if row != "all" or key == "bouts"
    }
    return replace(reports["as recorded"][key], rows=rows)


def _transitions_alone(outcomes: Sequence[Outcome]) -> Iterator[Table]:
    report = summarise(each for each in outcomes if each.dataset != "fallalld")
    if table := report.tables.get("transitions"):
        yield replace(table, title=f"{table.title}, without FallAllD, whose trials include walking")


def _on_other_devices(walks: Graded) -> dict[str, Report]:
    reports = {
        name: summarise(grade(t, steps=method, conditions=conditions) for t, method in walks)
        for name, conditions in DEVICES.items()
    }
    for error in CLOCK_ERRORS:
        mistimed = (grade(_mistimed(t, error), steps=method) for t, method in walks)
        reports[f"clock off by {100 * error:+.0f} %"] = summarise(mistimed)
    return reports


def figures(graded: Graded) -> str:
    """The scorer's tables, then the same on other devices, then further checks."""
    outcomes = [grade(trial, steps=method) for trial, method in graded]
    report = summarise(outcomes)
    devices = _on_other_devices([each for each in graded if each[0].kind == "walk"])
    tables = [
        *_transitions_alone(outcomes),
        *(
            _devices_table(devices, key)
            for key in ("walks", "bouts", "lag")
            if key in report.tables
        ),
        checks.spectrum_table(c for g in graded for c in checks.against_spectrum(*g)),
        checks.footfalls_table(c for g in graded for c in checks.against_footfalls(*g)),
        checks.short_walks_table(c for g in graded for c in checks.short_walks(*g)),
    ]
    texts = [table.text() for table in tables if table.rows]
    return "\n\n".join([report.text(*_WALK_TABLES, *_OTHER_TABLES), *texts])
