"""Tables of figures, for a terminal or as JSON."""

from collections.abc import Mapping
from dataclasses import dataclass

from edge.lab.score.intervals import Figure
from edge.runtime.text import printable, width_of

Row = Mapping[str, Figure]
"""By column. A figure with no trials behind it is left out."""


@dataclass(frozen=True)
class Column:
    """A table's column: its key in JSON, its heading, and its precision."""

    key: str
    heading: str
    decimals: int = 1

    def show(self, figure: Figure | None) -> str:
        if figure is None:
            return "-"
        value, *interval = (f"{n:z.{self.decimals}f}" for n in figure if n is not None)
        return f"{value} ({' to '.join(interval)})" if interval else value


@dataclass(frozen=True)
class Table:
    """A titled table of figures, by row name and column key."""

    title: str
    columns: tuple[Column, ...]
    rows: Mapping[str, Row]

    def __getitem__(self, row: str) -> Row:
        return self.rows[row]

    def text(self) -> str:
        shown = [c for c in self.columns if any(c.key in row for row in self.rows.values())]
        grid = [["", *(column.heading for column in shown)]]
        for name, row in self.rows.items():
            grid.append([printable(name), *(c.show(row.get(c.key)) for c in shown)])
        widths = [max(map(width_of, cells)) for cells in zip(*grid, strict=True)]
        lines = [self.title]
        for cells in grid:
            gaps = [" " * (width - width_of(c)) for c, width in zip(cells, widths, strict=True)]
            figures = (gap + cell for gap, cell in zip(gaps[1:], cells[1:], strict=True))
            lines.append("  ".join(["", cells[0] + gaps[0], *figures]))
        return "\n".join(lines)


@dataclass(frozen=True)
class Report:
    """The tables of one scoring run, by key. Empty tables are omitted."""

    tables: Mapping[str, Table]

    def __getitem__(self, key: str) -> Table:
        return self.tables[key]

    def text(self, *keys: str) -> str:
        """These tables, or all of them."""
        chosen = (key for key in keys or self.tables if key in self.tables)
        return "\n\n".join(self.tables[key].text() for key in chosen)

    def json(self) -> dict[str, object]:
        """Table, row and column, then `value`, `low` and `high`."""
        return {
            key: {
                name: {column: figure._asdict() for column, figure in row.items()}
                for name, row in table.rows.items()
            }
            for key, table in self.tables.items()
        }
