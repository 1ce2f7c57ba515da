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


def paths(seed, units=40, readings=20, power=1, variation=0, growth=0, noise=0, shape=1.5):
    """Wear that reaches about 10 at time 20. It accelerates with age by `power`, and with wear so
    that it ends exp(growth) times as fast as it began. Written without the package's laws."""
    random, times = np.random.default_rng(seed), np.arange(readings + 1.0)
    rates = 2 * shape * (random.gamma(variation**-2, variation**2, (units, 1)) if variation else 1)
    shapes = np.diff(20 * shape * (times / 20) ** power)
    true = np.pad((random.gamma(shapes, 1, (units, readings)) / rates).cumsum(1), ((0, 0), (1, 0)))
    if growth:
        true = -10 / growth * np.log(np.maximum(1 + np.expm1(-growth) * true / 10, 1e-9))
    seen = true + noise * random.standard_normal(true.shape) * (times > 0)
    frame = pd.DataFrame({"unit": np.repeat([f"U{n}" for n in range(units)], readings + 1)})
    frame = frame.assign(time=np.tile(times, units), wear=seen.ravel())
    frame.attrs["last"] = true[:, -1].tolist()
    return frame[true.ravel() < 12] if growth else frame


def grades(seed, rates, units=80, readings=15, noise=0):
    """From exponential stays in each grade."""
    random, times = np.random.default_rng(seed), np.arange(readings + 1.0)
    leaves = (random.exponential(size=(units, len(rates))) / rates).cumsum(axis=1)
    seen = (leaves[:, None, :] <= times[:, None]).sum(axis=2).ravel()
    seen = (seen + noise * random.standard_normal(len(seen))).round().clip(0, len(rates))
    columns = {"unit": np.repeat(range(units), readings + 1), "time": np.tile(times, units)}
    return pd.DataFrame(columns).assign(grade=seen)


def lifetimes(seed, count=80, shape=2.5, scale=900):
    random = np.random.default_rng(seed)
    lives, seen = scale * random.weibull(shape, count), random.uniform(0.2, 2, count) * scale
    return pd.DataFrame({"hours": np.minimum(lives, seen).round(1), "failed": lives <= seen})
