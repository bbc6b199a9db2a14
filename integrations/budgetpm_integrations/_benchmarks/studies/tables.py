"""What a study reports."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from budgetpm_plugins._learning.bootstrap import Interval


class Point(NamedTuple):
    """Means over episodes."""

    quality: float
    cost: float


Cell = Point | Interval | float | str | None
"""None stands for a value that the runs did not reach."""


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Mapping[str, Sequence[Cell]]
    digits: int = 4

    def text(self, cell: Cell) -> str:
        if cell is None or isinstance(cell, str):
            return cell or "-"
        if isinstance(cell, Point):
            return f"{cell.quality:.{self.digits}f} / {cell.cost:.1f}"
        if isinstance(cell, Interval):
            mean, low, high = (f"{value:.{self.digits}f}" for value in cell)
            return f"{mean} [{low}, {high}]"
        return f"{cell:,}" if isinstance(cell, int) else f"{cell:.{self.digits}f}"

    def as_json(self) -> dict[str, Any]:
        rows = {name: dict(zip(self.columns, map(_plain, cells), strict=True)) for name, cells in self.rows.items()}
        return {"title": self.title, "rows": rows}


def _plain(cell: Cell) -> Any:
    if isinstance(cell, Point | Interval):
        return {name: _plain(value) for name, value in cell._asdict().items()}
    if isinstance(cell, float):
        return round(cell, 6) if math.isfinite(cell) else None
    return cell
