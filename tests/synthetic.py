"""Synthetic readings with known parameters."""

import numpy as np
import pandas as pd


def wear(seed, units=8, readings=12, shape=2.0, rate=5.0, load_sharing=None, poisson_mean=None):
    """Uneven intervals, starting with wear 0 at time 0."""
    random = np.random.default_rng(seed)
    lengths = random.choice([0.5, 1, 1.5, 3], (units, readings))
    working = random.integers(1, 5, lengths.shape)
    times = lengths * working ** -float(load_sharing or 0)
    gains = (
        random.poisson(poisson_mean * times)
        if poisson_mean
        else random.gamma(shape * times, 1 / rate)
    )

    def padded(values):
        return np.pad(values, ((0, 0), (1, 0)))

    frame = pd.DataFrame(
        {
            "unit": np.repeat([f"P{n + 1}" for n in range(units)], readings + 1),
            "time": padded(lengths).cumsum(axis=1).ravel(),
            "wear": padded(gains).cumsum(axis=1).ravel(),
        }
    )
    return frame if load_sharing is None else frame.assign(working=padded(working).ravel())


def signal_log(seed, units=15, span=100.0, means=(24, 3), variation=1.0):
    """Units are also renewed at random moments, which cuts stays short."""
    random, rows = np.random.default_rng(seed), []
    for unit in range(units):
        now = 0.0
        while now < span:
            signals = now + np.cumsum(random.gamma(variation**-2, np.array(means) * variation**2))
            renewal = min(signals[-1] + 1, now + random.exponential(60))
            events = zip([now, *signals], ["replaced", "alert", "alarm"], strict=True)
            rows += [(f"U{unit}", t, name) for t, name in events if t < min(renewal, span)]
            now = renewal
    return pd.DataFrame(rows, columns=["unit", "time", "event"])
