"""A fleet's way from a visit to the first alarm."""

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.compiled import compiled


@compiled
def until_first_alarm(
    values: Floats, cumulative: Ints, place: Ints, rates: Floats, first: int, per_time: float
) -> None:
    """Fill the states from `first` on, which have no alarm, with the expectation of `values` at
    the first alarm plus `per_time` times the wait for it. The chain is acyclic: one pass does."""
    for state in range(first, len(values)):
        total, outflow = per_time, 0.0
        for stage in range(len(rates)):
            upto = cumulative[state, stage]
            flow = rates[stage] * (upto - (cumulative[state, stage - 1] if stage else 0))
            if flow > 0:
                total += flow * values[state - place[stage, upto] + place[stage, upto - 1]]
                outflow += flow
        values[state] = total / outflow
