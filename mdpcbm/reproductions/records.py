"""A reproduced table: printed, computed and reference values side by side."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from pathlib import Path

from mdpcbm.base.files import write_text
from mdpcbm.base.tables import Table, write_csv

RELATIVE = 2e-6
_OPTIONAL = ("printed", "difference", "reference", "simulated", "standard error")


@dataclass(frozen=True)
class Line:
    """`printed` and `reference` are text, because their last digit matters.

    `computed` must match `reference` to that digit, or to the share `relative`, or within `slack`.
    `simulated` is an estimate with its standard error. `digits` is how many decimals to show.
    """

    case: Sequence[object]
    quantity: str
    computed: float
    printed: str | None = None
    reference: str | None = None
    _: KW_ONLY
    relative: float = RELATIVE
    slack: float = 0.0
    simulated: tuple[float, float] | None = None
    digits: int | None = None

    @property
    def drifted(self) -> bool:
        if self.reference is None:
            return False
        reference, digit = float(self.reference), 10.0 ** _exponent(self.reference)
        allowed = max(0.6 * digit, self.relative * abs(reference), self.slack)
        return not abs(self.computed - reference) <= allowed

    def cells(self) -> dict[str, str]:
        # Two digits beyond what is compared: more would only show the solver's last wobble.
        shown = [text for text in (self.printed, self.reference) if text]
        decimals = min(max((2 - _exponent(text) for text in shown), default=6), 6)
        decimals = max(decimals, *(-_exponent(text) for text in shown), 0) if shown else decimals
        decimals = decimals if self.digits is None else self.digits
        difference = self.printed and f"{self.computed - float(self.printed):+z.{decimals}f}"
        return {
            "quantity": self.quantity,
            "printed": self.printed or "",
            "computed": f"{self.computed:z.{decimals}f}",
            "difference": difference or "",
            "reference": self.reference or "",
            "simulated": f"{self.simulated[0]:.3f}" if self.simulated else "",
            "standard error": f"{self.simulated[1]:.3f}" if self.simulated else "",
        }


def _exponent(text: str) -> int:
    return int(Decimal(text).as_tuple().exponent)


@dataclass(frozen=True)
class Record:
    name: str
    title: str
    case: Sequence[str]
    lines: Sequence[Line]
    note: str = ""

    def write(self, folder: Path) -> list[Path]:
        cells = [line.cells() for line in self.lines]
        columns = [c for c in cells[0] if c not in _OPTIONAL or any(row[c] for row in cells)]
        rows = [
            [*map(str, line.case), *(row[column] for column in columns)]
            for line, row in zip(self.lines, cells, strict=True)
        ]
        table = Table([*self.case, *columns], rows)
        csv, markdown = folder / f"{self.name}.csv", folder / f"{self.name}.md"
        write_csv(csv, table.header, table.rows)
        parts = [f"# {self.title}", self.note, table.markdown()]
        write_text(markdown, "\n\n".join(filter(None, parts)) + "\n")
        return [csv, markdown]


def block(text: str) -> list[list[str]]:
    """A block of values as rows of words."""
    return [line.split() for line in text.strip().splitlines()]
