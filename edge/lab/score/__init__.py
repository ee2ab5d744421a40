"""Grades detectors on labelled trials, through the C core. docs/scoring.md defines each measure.

Grade each trial with whatever method suits it, then hand all the outcomes to `summarise`:

    outcomes = [
        grade(trial, fall=Method("fall", "impact", model=model_fitted_without(trial)))
        for trial in trials(folder)
    ]
    report = summarise(outcomes)
    print(report.text())                     # every table; or report.text("falls", "falls_by_set")
    report["falls"]["all"]["caught"].value   # table, row, column: a Figure (value, low, high)
    report["walks"]["under 60"]["error"].value

`grade(trial, steps=...)` does the same for a step counter, short bouts included, and
`conditions=Conditions(rotate=True, gyro=False)` changes the sensor first. Shares are in per cent.
`grade(trial, posture=..., wearer=Wearer(the_persons_trials))` grades a posture method.

For labelling training data: `impact_time`, `REACH_S`, `is_soft_fall`, `cadence`, `rest_stretches`,
`transition` and `cut_bouts`.
"""

from edge.lab.perturb import Conditions
from edge.lab.score.bouts import cut_bouts
from edge.lab.score.grading import Outcome, grade
from edge.lab.score.intervals import Figure
from edge.lab.score.report import Report
from edge.lab.score.scorecard import summarise
from edge.lab.score.truth import (
    REACH_S,
    cadence,
    impact_time,
    is_soft_fall,
    rest_stretches,
    transition,
)
from edge.lab.score.wearer import Wearer

__all__ = [
    "REACH_S",
    "Conditions",
    "Figure",
    "Outcome",
    "Report",
    "Wearer",
    "cadence",
    "cut_bouts",
    "grade",
    "impact_time",
    "is_soft_fall",
    "rest_stretches",
    "summarise",
    "transition",
]
