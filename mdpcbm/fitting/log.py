"""A fleet's log of signals as stays in each stage, and their mean times."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import InputError, brief
from mdpcbm.fitting.likelihood import Maximum, Parameter, maximise
from mdpcbm.fleets.log import END, staged
from mdpcbm.readings.columns import Readings

_ENOUGH_STAYS = 10
# Events have no order if this many waits end out of turn for each one that ends in turn.
_UNORDERED = 0.5


@dataclass(frozen=True)
class LogFit:
    """`stays` has stage, time and ended. `delay` is the median wait from alarm to renewal."""

    parameters: dict[str, Parameter]
    stays: pd.DataFrame
    delay: float | None
    warnings: list[str]


def fit_log(
    readings: Readings, signals: Sequence[str] | None, end: float | None, period: float
) -> LogFit:
    named = signals is not None
    rows, signals = staged(readings, signals)
    notes, last = readings.notes, float(rows["time"].max())
    spans = _spans(rows, last if end is None else end, notes)
    waiting = spans[(spans["stage"] >= 0) & (spans["stage"] < len(signals))]
    ended = waiting["next"] == waiting["stage"] + 1
    sound = ended | (waiting["next"] <= 0)
    if (
        not named
        and len(signals) > 1
        and (~sound).sum() > max(_UNORDERED * (sound & ended).sum(), 2)
    ):
        raise InputError(
            "signals",
            f"{', '.join(signals)} come in no order: {(~sound).sum():,} of {len(sound):,} waits "
            "end in a skipped or earlier one. A fleet needs stages that follow each other; if each "
            "event is a failure, call it 'failure' to fit lifetimes, or else give --signals",
        )
    if not sound.all():
        (readings.doubts if (~sound).mean() > 0.05 else notes).append(
            f"Left out {(~sound).sum():,} stay(s) that end in a skipped or earlier signal."
        )
    stays = waiting.assign(ended=ended, time=waiting["length"] / period)[sound]
    notes.append(
        f"{(~stays['ended'] & (stays['time'] > 0)).sum():,} stay(s) were cut short by a renewal "
        "or the end of the log; their time counts, without an event."
    )
    parameters, warnings = {}, []
    for stage, name in enumerate(signals):
        own = stays[stays["stage"] == stage]
        if not own["ended"].any() or own["time"].sum() == 0:
            fix = f"check the events {brief(signals)}, or give their order with --signals"
            raise InputError("signals", f"no wait for {brief(name)} ends with that signal; {fix}")
        # Stays that were cut short add their time, but no event.
        events = own["ended"].sum()
        found = Maximum(np.log([own["time"].sum() / events]), np.array([[1 / events]]))
        parameters[name] = found.parameters(lambda at: {"mean": np.exp(at[0])})["mean"]
        warnings += _not_exponential(name, own[own["whole"] & (own["time"] > 0)])
    delays = spans["length"][(spans["stage"] == len(signals)) & (spans["next"] == 0)]
    delay = float(delays.median()) / period if len(delays) else None
    return LogFit(parameters, stays[["stage", "time", "ended"]], delay, warnings)


def _spans(rows: pd.DataFrame, end: float, notes: list[str]) -> pd.DataFrame:
    """From each event to the unit's next. `whole` is false if the stay's beginning was not seen."""
    repeated = (rows[["unit", "stage"]] == rows[["unit", "stage"]].shift()).all(axis=1)
    repeated &= rows["stage"] > 0
    if repeated.any():
        notes.append(
            f"{repeated.sum():,} signal(s) only repeat the one before, and were passed over."
        )
    rows = rows[~repeated].assign(whole=True)
    firsts, start = rows.drop_duplicates("unit"), rows["time"].min()
    unseen = firsts[(firsts["stage"] > 0) & (firsts["time"] > start)]
    if len(unseen):
        notes.append(
            f"{len(unseen):,} unit(s) first appear with a signal, and are taken to have waited "
            "for it since the log's first event."
        )
        opening = unseen.assign(time=start, stage=unseen["stage"] - 1, whole=False)
        rows = pd.concat([opening, rows]).sort_values("unit", kind="stable", ignore_index=True)
    later = rows.groupby("unit")[["time", "stage"]].shift(-1)
    return rows.assign(
        length=later["time"].fillna(end) - rows["time"], next=later["stage"].fillna(END)
    )


def _not_exponential(name: str, stays: pd.DataFrame) -> list[str]:
    finished, unfinished = (
        stays["time"][stays["ended"] == flag].to_numpy() for flag in (True, False)
    )
    if len(finished) < _ENOUGH_STAYS:
        return [f"Only {len(finished)} whole wait(s) for {name} ended, so its mean time is rough."]
    # Waits that are all alike have no gamma fit, and no variation.
    variation, clear = 0.0, bool(np.ptp(finished) == 0)
    with contextlib.suppress(InputError):
        found = _fit_gamma_stays(finished, unfinished)
        variation = float(np.exp(-found.at[0] / 2))
        clear = abs(found.at[0]) > 3.3 * np.sqrt(found.covariance[0, 0])
    if variation < 0.02 and clear:
        return [f"The wait for {name} is always the same. If it is a renewal, call it 'replaced'."]
    if not clear or 0.8 < variation < 1.25:
        return []
    return [
        f"The model fits badly: the waits for {name} are not exponential. Their coefficient of "
        f"variation is about {variation:.2f}; give that as the signal's variation to simulate it."
    ]


def _fit_gamma_stays(finished: Floats, unfinished: Floats) -> Maximum:
    """The log shape and the log mean."""

    def terms(at: Floats) -> Floats:
        shape, scale = np.exp(at[0]), np.exp(at[1] - at[0])
        ended = stats.gamma.logpdf(finished, shape, scale=scale)
        return np.append(ended, stats.gamma.logsf(unfinished, shape, scale=scale))

    return maximise(
        terms, [0.0, float(np.log((finished.sum() + unfinished.sum()) / len(finished)))]
    )
