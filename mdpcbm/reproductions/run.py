"""Writes the reproductions, and reports every value that has left its reference."""

import importlib
from dataclasses import dataclass
from pathlib import Path

from mdpcbm.base.files import FilePath, check_writable
from mdpcbm.base.progress import Progress
from mdpcbm.base.result import Result
from mdpcbm.base.tables import Table
from mdpcbm.views.canvas import save

STUDIES = ("load-sharing", "clustering", "imperfect", "inspections", "outside")


@dataclass(frozen=True)
class Reproduction(Result):
    files: list[str]
    checked: int
    drifted: list[str]

    def _blocks(self) -> list[Table | str]:
        verdict = f"{len(self.drifted)} drifted" if self.drifted else "none drifted"
        checks = f" Checked {self.checked} values against their references: {verdict}."
        return [f"Wrote {len(self.files)} files.{checks if self.checked else ''}", *self.drifted]


def reproduce(output: FilePath, what: str = "all", study: str | None = None) -> Reproduction:
    studies = [study] if study else STUDIES
    files: list[Path] = []
    checked, drifted = 0, []
    with Progress("reproducing", None) as bar:
        for done, name in enumerate(studies):
            module = importlib.import_module(f"{__package__}.{name.replace('-', '_')}")
            folder = Path(output) / name
            check_writable(folder / "table")
            for record in module.tables() if what != "figures" else ():
                files += record.write(folder)
                checked += sum(line.reference is not None for line in record.lines)
                drifted += [
                    f"{name}/{record.name}, {line.quantity} at {', '.join(map(str, line.case))}: "
                    f"computed {line.computed:.9g}, reference {line.reference}"
                    for line in record.lines
                    if line.drifted
                ]
                bar.update(done / len(studies), record.name)
            for figure, axes in module.figures() if what != "tables" else ():
                files.append(folder / f"{figure}.png")
                save(axes, files[-1])
                bar.update((done + 0.5) / len(studies), figure)
    return Reproduction(list(map(str, files)), checked, drifted)
