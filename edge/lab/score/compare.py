"""Every method beside the defaults, as a page of Markdown.

The defaults are never run here, since their models may have been fitted on these very recordings.
Their rows are copied from the fit commands, which leave each person out.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

from edge.detect.methods import DEFAULT_FALL, DEFAULT_STEPS, Method, built_in
from edge.lab.index import IndexEntry
from edge.lab.perturb import Conditions
from edge.lab.score.printout import Printed
from edge.lab.score.report import Report
from edge.lab.score.scorecard import Scorecard, summarise
from edge.runtime.errors import InputError
from edge.runtime.text import printable

DEFAULTS = {"fall": DEFAULT_FALL, "steps": DEFAULT_STEPS}


class CellRef(NamedTuple):
    """Where a figure stands in a report."""

    table: str
    row: str
    column: str


_FALLS = {
    "Falls": CellRef("falls", "all", "trials"),
    "Caught %": CellRef("falls", "all", "caught"),
    "Other trials": CellRef("non_falls", "all", "trials"),
    "Fired %": CellRef("non_falls", "all", "firing"),
}
_STEPS = {
    "Walks": CellRef("walks", "all", "trials"),
    "Step error %, under 60 a minute": CellRef("walks", "under 60", "error"),
    "60 to 80": CellRef("walks", "60 to 80", "error"),
    "80 and over": CellRef("walks", "80 and over", "error"),
    "False steps an hour at rest": CellRef("rest", "all", "per_hour"),
}
_HEADINGS = (*_FALLS, *_STEPS)
_PAGE = """\
# The methods compared

{table}

- The recordings are {trials} trials from {sets}. [data.md](data.md) credits the public sets, and
  [scoring.md](scoring.md) defines each measure. In brackets are 95 % confidence intervals.
- The defaults were fitted on the public sets, so their rows come only from the fit commands,
  which grade each person with a model fitted on other people.
- The other methods keep their published constants unless a row says otherwise. They were made for
  other devices and places on the body, and nothing in them was fitted here.
- A method is graded on the trials that have the sensors it needs. Where that leaves out falls,
  further rows compare all on a set that every method can run on.
- `bouts` and `waves` [assume that a recording is a walk](thesis-models.md), along y. Sensors are
  worn in many ways, so both are also given the magnitude.
- Every fall in the public sets is staged. Expect real falls to be caught less often.

This page is the output of the last of these commands:

```sh
python -m edge.lab.fit.falls DIR --output /tmp/model > falls.txt
python -m edge.lab.fit.steps DIR --output /tmp/model > steps.txt
handrail score DIR --compare --held-out falls.txt steps.txt > docs/comparison.md
```"""


def rivals(chosen: Iterable[Method]) -> list[Method]:
    """Every built-in method but the defaults, and whichever of those chosen is not among them."""
    methods = []
    for kind, default in DEFAULTS.items():
        for method in (Method(kind, name) for name in built_in(kind) if name != default.name):
            methods.append(method)
            if method.is_offline:
                methods.append(replace(method, settings={"axis": "magnitude"}))
    for method in chosen:
        if method.kind not in DEFAULTS or method in (*methods, *DEFAULTS.values()):
            continue
        if method.name == DEFAULTS[method.kind].name:
            raise InputError(f"--compare does not run {method.title}, so it cannot be tuned here")
        methods.append(method)
    return methods


def _label(method: Method, note: str = "") -> str:
    settings = "".join(f", {key} = {value}" for key, value in method.settings.items())
    return f"{method.kind} `{method.short_name}`{settings}{note}"


def _escaped(text: str) -> str:
    return printable(text).replace("|", r"\|").replace("<", "&lt;").replace("[", r"\[")


def _measured(report: Report, place: CellRef) -> str:
    table = report.tables.get(place.table)
    if table is None or place.row not in table.rows:
        return "-"
    column = next(column for column in table.columns if column.key == place.column)
    return column.show(table[place.row].get(place.column))


@dataclass
class Comparison:
    """Grades several methods on the same trials, for `score --compare`."""

    methods: Sequence[Method]
    listed: Sequence[IndexEntry]
    held_out: Printed
    _reports: list[tuple[Method, Report]] = field(default_factory=list)

    def grade(self) -> Iterator[Method]:
        """Yields for each trial of each method."""
        for method in self.methods:
            card = Scorecard({method.kind: method}, Conditions())
            # Stops short of the card's complaint that no trial had the method's sensors.
            for _ in islice(card.grade(self.listed), len(self.listed)):
                yield method
            self._reports.append((method, summarise(card.outcomes)))

    def _of_kind(self, kind: str) -> list[tuple[Method, Report]]:
        return [(method, report) for method, report in self._reports if method.kind == kind]

    def _copied(self, kind: str, place: CellRef) -> str | None:
        """The figure that a fit command printed, found by the headings in a rival's report."""
        tables = [r[place.table] for _, r in self._of_kind(kind) if place.table in r.tables]
        if not tables:
            return None
        heading = next(c.heading for c in tables[0].columns if c.key == place.column)
        copied = self.held_out.get(tables[0].title, {}).get(place.row, {}).get(heading)
        if copied and place.column == "trials":
            counts = (t[place.row]["trials"].value for t in tables if place.row in t.rows)
            here = max(counts, default=0)
            if copied != f"{here:.0f}":
                raise InputError(
                    f"the held-out figures are of other recordings: '{tables[0].title}' has "
                    f"{copied} trials there, and {here:.0f} here"
                )
        return copied

    def _rows(
        self, kind: str, places: Mapping[str, CellRef], note: str = ""
    ) -> Iterator[list[str]]:
        def row(label: str, figures: Mapping[str, str | None]) -> list[str]:
            return [label, *(figures[h] or "-" if h in figures else "" for h in _HEADINGS)]

        copied = {heading: self._copied(kind, place) for heading, place in places.items()}
        source = "people held out" if any(copied.values()) else "no held-out figures given"
        yield row(f"**{_label(DEFAULTS[kind], note)}** (default; {source})", copied)
        for method, report in self._of_kind(kind):
            figures = {heading: _measured(report, place) for heading, place in places.items()}
            yield row(_label(method, note), figures)

    def _common_sets(self) -> list[str]:
        """The sets of falls that every method ran on, unless they all ran on the same anyway."""
        reports = (report for _, report in self._of_kind("fall"))
        ran_on = [set(r["falls_by_set"].rows) for r in reports if "falls_by_set" in r.tables]
        return sorted(set.intersection(*ran_on)) if any(s != ran_on[0] for s in ran_on) else []

    def markdown(self) -> str:
        rows = list(self._rows("fall", _FALLS))
        for name in self._common_sets():
            places = {h: CellRef(f"{p.table}_by_set", name, p.column) for h, p in _FALLS.items()}
            rows += self._rows("fall", places, f", on {name} alone")
        rows += self._rows("steps", _STEPS)
        grid = [["Method", *_HEADINGS], ["---", *["--:"] * len(_HEADINGS)], *rows]
        table = "\n".join(f"| {' | '.join(map(_escaped, cells))} |" for cells in grid)
        sets = _escaped(", ".join(sorted({entry.dataset for entry in self.listed})))
        return _PAGE.format(table=table, trials=len(self.listed), sets=sets)
