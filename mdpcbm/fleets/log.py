"""A log of signals as stages, and as today's state."""

from collections.abc import Sequence

import pandas as pd

from mdpcbm.base.errors import InputError, brief
from mdpcbm.base.spelling import suggest
from mdpcbm.fleets.model import Fleet
from mdpcbm.readings.columns import LOG, Readings
from mdpcbm.readings.names import ENDINGS, REMOVED, is_renewal

# In place of a stage, for the event that ends a unit's observation.
END = -1
_MOST_SIGNALS = 20


def staged(readings: Readings, signals: Sequence[str] | None) -> tuple[pd.DataFrame, list[str]]:
    """The rows with the stage that each event begins, and the signals in order."""
    rows = readings.rows
    events = rows["signal"].str.lower()
    known = {name.lower(): at for at, name in enumerate(signals or [], start=1)}
    renewals = filter(is_renewal, events.unique())
    stages = {**dict.fromkeys(renewals, 0), **dict.fromkeys(ENDINGS, END), **known}
    others = ~events.isin(stages)
    if signals is None:
        life = (~others | (rows["unit"] != rows["unit"].shift())).cumsum()
        place = rows[others].groupby(life).cumcount().groupby(rows["signal"]).mean()
        signals = list(place.sort_values(kind="stable").index)
        if not 0 < len(signals) <= _MOST_SIGNALS:
            problem = f"the log has {len(signals)} kinds of signal"
            raise InputError("signal", f"{problem}; check the column, or give --signal")
        stages |= {name.lower(): at for at, name in enumerate(signals, start=1)}
        readings.notes.append(f"The signals come in the order {', '.join(signals)}.")
    elif others.any():
        event = rows["signal"][others].iloc[0]
        fix = suggest(event, [*signals, "replaced", "end"])
        raise InputError("signals", f"the log has the event {brief(event)}; {fix}")
    stage = events.map(stages)
    # At one time, signals come before the renewal that they cause, and that before the end.
    turn = stage.where(stage > 0, len(signals) + 1 - stage)
    rows = rows.assign(stage=stage, turn=turn).sort_values(["unit", "time", "turn"])
    return rows.reset_index(drop=True), list(signals)


def latest_counts(fleet: Fleet, table: Readings) -> dict[str, float]:
    table.require(LOG)
    rows, _ = staged(table, fleet.stages[1:])
    present = rows.groupby("unit")["signal"].transform("last").str.lower() != REMOVED
    stages = rows[present & (rows["stage"] >= 0)].groupby("unit")["stage"].last()
    if len(stages) > fleet.units:
        raise InputError(
            "unit", f"the log has {len(stages)} units; the model has only {fleet.units}"
        )
    if absent := fleet.units - len(stages):
        table.doubts.append(
            f"{absent} unit(s) are removed or not in the log, and are taken as new."
        )
    counts = {name: int((stages == stage).sum()) for stage, name in enumerate(fleet.stages)}
    return {**counts, fleet.stages[0]: fleet.units - int((stages > 0).sum())}
