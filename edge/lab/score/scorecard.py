"""One run of `handrail score`: what was graded, how, and with what result."""

import json
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import groupby

from edge.detect import Method
from edge.detect.stream import MAX_RATE_HZ, MIN_RATE_HZ
from edge.lab.datasets import Trial, load
from edge.lab.index import IndexEntry
from edge.lab.perturb import Conditions
from edge.lab.score.fall_tables import fall_tables
from edge.lab.score.grading import Outcome, grade
from edge.lab.score.posture_tables import posture_tables
from edge.lab.score.report import Report
from edge.lab.score.step_tables import step_tables
from edge.lab.score.wearer import Wearer
from edge.runtime.errors import InputError
from edge.runtime.text import printable

FORMAT = 1
NOTE = (
    "The shipped models were fitted on the public sets, so on those sets these figures flatter "
    "them. For people held out of the fitting, take the figures that the fit commands print."
)


def summarise(outcomes: Iterable[Outcome]) -> Report:
    """Every table that these outcomes have something for."""
    listed = list(outcomes)
    tables = fall_tables(listed) | step_tables(listed) | posture_tables(listed)
    return Report({key: table for key, table in tables.items() if table.rows})


def _jsonable(settings: Mapping[str, object]) -> object:
    """A plug-in may be given a date or an infinity, which JSON can hold only as text."""
    return json.loads(json.dumps(dict(settings), default=str), parse_constant=str)


@dataclass
class Scorecard:
    """Grades the chosen methods on trials, and prints the result as text or JSON."""

    methods: Mapping[str, Method]
    """By kind: any of `fall`, `steps` and `posture`."""
    conditions: Conditions
    outcomes: list[Outcome] = field(default_factory=list)

    def grade(self, listed: Sequence[IndexEntry]) -> Iterator[Outcome]:
        """Grade the entries, yielding as each is done."""
        for entry in listed:
            if not MIN_RATE_HZ <= (self.conditions.rate_hz or entry.rate_hz) <= MAX_RATE_HZ:
                raise entry.error(
                    f"rate_hz is {entry.rate_hz:g}, and detection needs {MIN_RATE_HZ} to "
                    f"{MAX_RATE_HZ}; --resample can change it"
                )
        for _, group in groupby(load(listed), lambda trial: (trial.dataset, trial.subject)):
            wearer = Wearer(list(group))
            for trial in wearer.trials:
                outcome = self._graded(trial, wearer)
                self.outcomes.append(outcome)
                yield outcome
        for kind, method in self.methods.items():
            if self._skipped(kind) == len(self.outcomes):
                raise InputError(
                    f"no trial has the sensors that the {kind} method '{method.name}' needs"
                )

    def _graded(self, trial: Trial, wearer: Wearer) -> Outcome:
        try:
            return grade(trial, **self.methods, conditions=self.conditions, wearer=wearer)
        except InputError as error:
            place = f"{trial.dataset}/{trial.subject}, trial '{trial.name}'"
            raise InputError(f"{place}: {error}") from None

    def _skipped(self, kind: str) -> int:
        return sum(getattr(each, kind) is None for each in self.outcomes)

    def _describe(self, method: Method) -> str:
        settings = "".join(f", {key} = {value}" for key, value in method.settings.items())
        line = f"{method.kind.capitalize()} method: {method.name}{settings}"
        if skipped := self._skipped(method.kind):
            line += f" (trials left out for lack of a sensor that it needs: {skipped})"
        return printable(line)

    def text(self) -> str:
        usual = asdict(Conditions())
        changes = [f"{k} = {v}" for k, v in asdict(self.conditions).items() if v != usual[k]]
        heading = [
            f"Trials: {len(self.outcomes)}",
            *map(self._describe, self.methods.values()),
            f"Conditions: {', '.join(changes) or 'as recorded'}",
            "In brackets: 95 % confidence intervals, with the person as the unit.",
            textwrap.fill(NOTE, 100),
        ]
        tables = summarise(self.outcomes).text() or "No trial has anything to grade this method on."
        return "\n".join([*heading, "", tables])

    def json(self) -> dict[str, object]:
        return {
            "format": FORMAT,
            "note": NOTE,
            "trials": len(self.outcomes),
            "methods": {
                kind: {
                    "name": m.name,
                    "settings": _jsonable(m.settings),
                    "left_out": self._skipped(kind),
                }
                for kind, m in self.methods.items()
            },
            "conditions": asdict(self.conditions),
            "tables": summarise(self.outcomes).json(),
        }
