"""What a fit found, and the model that it makes."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from mdpcbm.base.description import LARGEST_ERROR
from mdpcbm.base.errors import InputError
from mdpcbm.base.files import FilePath, write_text
from mdpcbm.base.result import NOT_IN_JSON, Result
from mdpcbm.base.tables import Table
from mdpcbm.families import Model, from_dict
from mdpcbm.fitting.checks import NEXT_READING, TIME_TO_LEVEL
from mdpcbm.fitting.choice import CLEARLY, Candidate
from mdpcbm.fitting.likelihood import Parameter
from mdpcbm.fitting.model_text import completed, missing, model_text
from mdpcbm.fleets.model import Signal
from mdpcbm.systems.component import Errors, Gauge
from mdpcbm.systems.model import ALL
from mdpcbm.wear.gamma import Gamma
from mdpcbm.wear.poisson import Poisson
from mdpcbm.wear.weibull import Weibull


@dataclass(frozen=True, kw_only=True)
class Fit(Result):
    """What the readings say.

    Attributes
    ----------
    wear, load_sharing, gauge, failure_level
        From measurements, grades or lifetimes: the law for one `period`, and the model's other
        fields of these names. `load_sharing` is None if the readings cannot tell.
    signals, delay
        From a fleet's log, in periods.
    parameters
        Each estimate with its standard error and 95% confidence interval.
    units, steps
        How many units, and how many steps, stays or lives, were used.
    notes, warnings
        What was done with the data; and what was guessed or does not fit, which the model keeps.
    law, candidates
        The name of the chosen law, such as "gamma+units", and all that were tried.
    coverage
        The shares of next readings, and of times to a level, that lie inside their 90% bands.
    groups
        With a `group` column, the fit of each. The model then has a group of components for each,
        and `wear` here is None.
    errors, period_name
        For the model: the standard errors of life and scatter, and the period, as in "30 days".
    """

    wear: Gamma | Poisson | Weibull | None = None
    load_sharing: float | None = None
    gauge: Gauge | None = None
    failure_level: float | None = None
    signals: list[Signal] | None = None
    delay: float | None = None
    period: float
    parameters: dict[str, Parameter]
    units: int
    steps: int
    notes: list[str]
    warnings: list[str]
    summary: str
    data: pd.DataFrame = field(metadata=NOT_IN_JSON, repr=False, compare=False)
    law: str | None = None
    candidates: list[Candidate] = field(default_factory=list)
    coverage: dict[str, float] = field(default_factory=dict)
    groups: dict[str, "Fit"] = field(default_factory=dict)
    errors: Errors | None = None
    period_name: str | None = None
    gauge_labels: dict[str, str] = field(default_factory=dict, metadata=NOT_IN_JSON, repr=False)

    @classmethod
    def of_groups(cls, groups: dict[str, "Fit"], notes: list[str], warnings: list[str]) -> "Fit":
        fits, named = list(groups.values()), groups.items()
        sharing = [each.load_sharing for each in fits if each.load_sharing is not None]
        return cls(
            load_sharing=sum(sharing) / len(sharing) if sharing else None,
            period=fits[0].period,
            parameters={},
            units=sum(each.units for each in fits),
            steps=sum(each.steps for each in fits),
            notes=notes + [f"{name}: {text}" for name, each in named for text in each.notes],
            warnings=warnings
            + [f"{name}: {text}" for name, each in named for text in each.warnings],
            summary=f"Fitted {len(groups)} groups apart",
            data=pd.concat(each.data for each in fits),
            groups=groups,
        )

    def _fitted(self) -> dict[str, Any]:
        fields: dict[str, Any] = {"kind": "system", "period": self.period_name}
        if self.signals is not None:
            signals = [
                {"name": name, "mean_time": p.estimate, "error": _share(p)}
                for name, p in self.parameters.items()
            ]
            fields |= {
                "kind": "fleet",
                "units": self.units,
                "signals": signals,
                "delay": self.delay,
            }
        else:
            fits = self.groups or {"component": self}
            sharing = [p for each in fits.values() if (p := each.parameters.get("load_sharing"))]
            error = sharing and math.hypot(*(p.standard_error for p in sharing)) / len(sharing)
            fields["load_sharing"] = self.load_sharing or 0
            fields["load_sharing_error"] = float(f"{min(error, 20):.3g}") if error else None
            fields["components"] = [f._group(name, self.gauge_labels) for name, f in fits.items()]
        fields["warnings"] = self.warnings or None
        return {key: value for key, value in fields.items() if value is not None}

    def _completed(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Unless load sharing was estimated, the law is that at the load of the readings."""
        data = completed(fitted := self._fitted(), changes)
        if fitted["kind"] == "fleet" or self.load_sharing or "measured_with" in data:
            return data
        working = round(float(self.data["working"].median()))
        with suppress(TypeError, KeyError):  # bad changes are reported when the model is checked
            working = working if working > 1 else sum(g["count"] for g in data["components"])
        return data | {"measured_with": working if working > 1 else ALL}

    def _group(self, name: str, labels: dict[str, str]) -> dict[str, Any]:
        assert self.wear is not None
        gauge = (self.gauge or Gauge()).updated({} if self.wear.lifetime else labels)
        group = {
            "name": name,
            "count": max(int(self.data["working"].max()), 1),
            "failure_level": self.failure_level,
            "wear": self.wear.to_dict(),
            "gauge": gauge.to_dict() if gauge != Gauge() else None,
            "errors": self.errors and self.errors.model_dump(exclude_defaults=True),
        }
        return {key: value for key, value in group.items() if value is not None}

    def model(self, changes: Mapping[str, Any]) -> Model:
        """The fitted model, completed with costs as in ``{"setup_cost": 4, ...}``."""
        return from_dict(self._completed(changes))

    def save(self, path: FilePath, changes: Mapping[str, Any] | None = None) -> list[str]:
        """Write a commented model file, and return the fields that `changes` left to fill in."""
        if Path(path).suffix.lower() == ".json":
            raise InputError("", "would hold TOML, for its comments; end its name in .toml", path)
        errors = [
            f"{name}: {p.estimate:.6g} with standard error {p.standard_error:.2g}."
            for name, p in self.parameters.items()
        ]
        remarks = [self.summary, *errors]
        data = self._completed(changes or {})
        write_text(path, model_text(data, remarks))
        return missing(data)

    def _blocks(self) -> list[Table | str]:
        blocks = [self.summary, *([] if self.groups else self._findings())]
        for name, each in self.groups.items():
            blocks += [f"{name}: {each.summary}.", *each._findings()]
        return blocks + (
            [Table(["what was done"], [[n] for n in self.notes])] if self.notes else []
        )

    def _findings(self) -> list[Table | str]:
        rows = [
            [name if self.wear else f"mean time to {name}"]
            + [f"{x:.6g}" for x in (p.estimate, p.standard_error, *p.confidence_interval)]
            for name, p in self.parameters.items()
        ]
        header = ["parameter", "estimate", "standard error", "95% from", "to"]
        blocks: list[Table | str] = [Table(header, rows)]
        if len(self.candidates) > 1:
            tried = [
                (f"{c.law} (chosen)" if c.chosen else c.law, f"{c.criterion:.1f}", _estimates(c))
                for c in self.candidates
            ]
            blocks.append(f"The simplest law within {CLEARLY:g} of the lowest BIC is chosen.")
            blocks.append(Table(["law", "BIC above lowest", "estimates (standard errors)"], tried))
        names = {NEXT_READING: "next readings", TIME_TO_LEVEL: "times to reach a high level"}
        if shares := [f"{share:.0%} of {names[key]}" for key, share in self.coverage.items()]:
            blocks.append(f"Its 90% bands hold {' and '.join(shares)}.")
        return blocks


def _share(parameter: Parameter) -> float:
    return float(f"{min(parameter.standard_error / parameter.estimate, LARGEST_ERROR):.3g}")


def _estimates(candidate: Candidate) -> str:
    """A pace of many factors is only counted."""
    paces = [name for name in candidate.parameters if name.startswith("pace")]
    hidden = ["mean", *paces] if "rate" in candidate.parameters else paces
    parts = [
        f"{name} {p.estimate:.4g} ({p.standard_error:.2g})"
        for name, p in candidate.parameters.items()
        if name not in hidden
    ]
    return ", ".join([*parts, f"{len(paces)} paces"] if paces else parts)
