"""A log of renewals as lifetimes, in the rows of `readings.lifetimes`."""

import numpy as np
import pandas as pd

from mdpcbm.readings import names

_FAILURE, _PLANNED, _RENEWAL, _START, _LOOK, _END, _SIGNAL = range(7)
# The time from a failure to its logged renewal is a wait, not a life, if below this share of one.
_WAIT = 0.2


def _kind(event: str) -> int:
    words = set(names.words(event))
    if event in ("1", "true") or names.outcome(event):
        return _FAILURE
    if event in names.ENDINGS - names.CENSORED:
        return _END
    if event in ("0", "false") or words & (names.PLANNED | names.CENSORED):
        return _PLANNED
    if words & names.STARTS:
        return _START
    if names.is_renewal(event) or words & {"replacement", "renewal"}:
        return _RENEWAL
    return _LOOK if words & (names.GOING | {"inspected", "inspection"}) else _SIGNAL


def only_renewals(log: pd.DataFrame, expected: bool) -> bool:
    """Whether a log has no signals. A failure that a plain renewal follows may be a fleet's one."""
    kinds = set(map(_kind, log["signal"].str.lower().unique()))
    ambiguous = {_FAILURE, _RENEWAL} <= kinds or kinds >= {_LOOK, _RENEWAL}
    return _SIGNAL not in kinds and (expected or not ambiguous)


def log_lifetimes(
    log: pd.DataFrame, dated: bool, end: float | None, notes: list[str], doubts: list[str]
) -> pd.DataFrame:
    """From each renewal to the unit's next, or to the end of its observation."""
    rows = log.assign(kind=log["signal"].str.lower().map(_kind))
    if not (rows["kind"] == _FAILURE).any():
        rows["kind"] = rows["kind"].replace(_RENEWAL, _FAILURE)
        doubts.append(
            "The log names no failures, so every renewal is taken as one. Call planned renewals "
            "'preventive', or the lives will come out too short."
        )
    rows = rows.sort_values(["unit", "time", "kind"])
    last = ~rows["unit"].duplicated(keep="last")
    # A unit's last word may be that it was still going. Earlier ones renew nothing.
    seen = last & (
        (rows["kind"] == _LOOK) | rows["signal"].str.lower().isin(names.CENSORED | {"0"})
    )
    rows["kind"] = rows["kind"].mask(seen, _END)
    until = max(rows["time"].max(), -np.inf if end is None else end)
    closing = rows[last & (rows["kind"] != _END)].assign(kind=_END, time=until)
    rows = pd.concat([rows[rows["kind"] != _LOOK], closing])
    rows = rows.sort_values("unit", kind="stable", ignore_index=True)
    before = rows.groupby("unit")[["time", "kind"]].shift()
    unseen = before["time"].isna() & (rows["kind"] != _START)
    if dated and unseen.any():
        notes.append(
            f"{unseen.sum():,} unit(s) have no event 'installed'; their first life is left out."
        )
    elif (unseen & (rows["time"] > 0)).any():
        notes.append("Units without an event 'installed' are taken to have been new at time 0.")
    lengths = rows["time"] - (before["time"] if dated else before["time"].fillna(0.0))
    lived = lengths.notna() & (rows["kind"] != _START) & (before["kind"] != _END)
    waits = (before["kind"] == _FAILURE) & (rows["kind"] == _RENEWAL)
    short = _WAIT * lengths[lived & ~waits].median()
    if waits.any() and lengths[waits].median() < short:
        lived &= ~(waits := waits & (lengths < 2 * short))
        notes.append(
            f"{waits.sum():,} wait(s) from a failure to its renewal are not counted as lives."
        )
    found = {"failed": rows["kind"] == _FAILURE, "entry": 0.0, "count": 1.0, "when": rows["time"]}
    lives = rows.assign(**found, time=lengths)[lived]
    return lives.drop(columns=["signal", "kind"]).reset_index(drop=True)
