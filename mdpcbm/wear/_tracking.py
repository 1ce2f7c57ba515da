"""Gamma wear seen through normal errors of measurement: its likelihood, and where it stands.

After each reading the steady wear is taken to be normal, with its true mean and variance (assumed
density filtering; Maybeck 1982). The step to the next reading keeps its own law, and is integrated
out by Gauss-Legendre quadrature. Without noise this is the exact likelihood.
"""

import math
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mdpcbm.base import threads
from mdpcbm.base.arrays import Floats, Mask
from mdpcbm.base.compiled import compiled, lean
from mdpcbm.wear._pace import Pace
from mdpcbm.wear.law import History

if TYPE_CHECKING:
    from mdpcbm.wear.gamma import Gamma

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# A reading takes about as long as so many states of a sweep.
_STATES_A_READING = 60


class Tracked(NamedTuple):
    """For each reading, in steady wear. The first of a life has only its `level`."""

    level: Floats  # the estimate after the reading
    gain: Floats  # the reading less the estimate before it
    blur: Floats  # the deviation of that, apart from the step itself
    origin: Floats  # what the life had gained before the step
    log_density: Floats


class _Pieces(NamedTuple):
    """As in Pace."""

    steady_starts: Floats
    factors: Floats
    slopes: Floats


def exposures(law: "Gamma", history: History, first: Mask) -> tuple[Floats, Floats]:
    """The shape of the step to each reading, and that of the life's steps before it."""
    shapes = np.diff(law.accumulated(history.ages), prepend=0.0) * history.loads
    shapes = np.where(first, 0.0, np.maximum(shapes, 1e-12))
    total = np.cumsum(shapes)
    return shapes, np.maximum(total - shapes - np.maximum.accumulate(total * first), 0.0)


def track(law: "Gamma", history: History, first: Mask, noise: float) -> Tracked:
    """`history` may hold several lives, each from a `first` reading. One of exactly 0 at age 0 is
    taken as known."""
    curve = law.curve() or Pace(np.zeros(1), np.ones(1))
    readings, known = curve.steady(history.wear), first & (history.ages == 0) & (history.wear == 0)
    pieces = _Pieces(curve.steady_starts, curve.factors, curve.slopes)
    evidence = law.unit_variation**-2 if law.unit_variation else 0.0
    found = Tracked(*np.zeros((5, len(first))))
    shapes, seen = exposures(law, history, first)
    noises, count = noise * ~known, threads.count(_STATES_A_READING * len(first))
    starts = np.append(np.flatnonzero(first), len(first))
    cuts = starts[np.searchsorted(starts, np.linspace(0, len(first), count + 1))].tolist()

    def follow(span: tuple[int, int]) -> None:
        _filter(span, readings, noises, pieces, first, shapes, seen, law.rate, evidence, found)

    threads.run(follow, pairwise(cuts), count)
    found.log_density[~first] -= np.log(curve.speed(history.wear[~first]))
    return found


@compiled
def _filter(
    span: tuple[int, int],
    readings: Floats,
    noises: Floats,
    pace: _Pieces,
    first: Mask,
    shapes: Floats,
    seen: Floats,
    rate: float,
    evidence: float,
    found: Tracked,
) -> None:
    level = variance = start = 0.0
    for at in range(*span):
        if first[at]:
            level = start = found.level[at] = readings[at]
            variance = (noises[at] / _speed(pace, level)) ** 2
            continue
        shape, gain, origin = shapes[at], readings[at] - level, max(level - start, 0.0)
        size = 0.0
        if evidence:
            # A unit that is more worn than estimated is also faster than estimated.
            size = evidence / rate + origin
            variance *= (1 + shape / (evidence + seen[at])) ** 2
        # The error is scaled where the wear is expected. Where it is read would be no density.
        expected = level + shape * (size / (evidence + seen[at]) if size else 1 / rate)
        blur = variance + (noises[at] / _speed(pace, expected)) ** 2
        density, mean, spread = _step(gain, blur, shape, rate, evidence + seen[at], size)
        trust = variance / blur
        level += mean + trust * (gain - mean)
        variance = (1 - trust) ** 2 * spread + (1 - trust) * variance
        found.level[at], found.gain[at], found.origin[at] = level, gain, origin
        found.blur[at], found.log_density[at] = math.sqrt(blur), density


@lean
def _speed(pace: _Pieces, steady: float) -> float:
    piece = len(pace.factors) - 1
    while piece and pace.steady_starts[piece] > steady:
        piece -= 1
    factor = pace.factors[piece]
    return factor / (1 - pace.slopes[piece] * factor * (steady - pace.steady_starts[piece]))


@compiled
def _step(
    gain: float, blur: float, shape: float, rate: float, evidence: float, size: float
) -> tuple[float, float, float]:
    """The log density of `gain`, a step plus a normal error of variance `blur`, and then the mean
    and variance of the step. The step is beta prime if it has a `size`, and otherwise gamma."""
    if size:
        rate = evidence / size
        constant = math.lgamma(shape + evidence) - math.lgamma(evidence) - shape * math.log(size)
    else:
        constant = shape * math.log(rate)
    constant -= math.lgamma(shape) + 0.5 * math.log(2 * math.pi * blur)

    def smooth(step: float) -> float:
        """The log of the integrand, without its factor step**(shape - 1)."""
        decay = (shape + evidence) * math.log1p(step / size) if size else rate * step
        return -decay - (gain - step) ** 2 / (2 * blur)

    centre = gain - rate * blur
    root = math.sqrt(centre**2 + 4 * shape * blur)
    mode = (centre + root) / 2 if centre > 0 else 2 * shape * blur / (root - centre)
    deviation = 1 / math.sqrt(1 / blur + shape / mode**2)
    low = math.sqrt(max(mode - 5 * deviation, 0.0))
    high = math.sqrt(mode + 5 * deviation + 8 * blur / (abs(centre) + 2 * math.sqrt(blur)))
    peak = max(smooth(mode), smooth(0.0)) if shape < 1 else smooth(mode)
    total = first = second = covered = 0.0
    for node in range(len(_NODES)):
        # Even in the square root, which tames the power at 0.
        place = low + (high - low) * (_NODES[node] + 1) / 2
        step, weight = place**2, _WEIGHTS[node] * (high - low) * place
        power = (shape - 1) * math.log(step / mode)
        mass = weight * math.exp(power + smooth(step) - peak)
        total, first = total + mass, first + mass * (step - mode)
        second += mass * (step - mode) ** 2
        covered += weight * math.exp(power) if shape < 1 else 0.0
    if shape < 1:  # what the nodes miss of the power's own integral lies at 0
        mass = (mode * (high**2 / mode) ** shape / shape - covered) * math.exp(smooth(0.0) - peak)
        total, first, second = total + mass, first - mass * mode, second + mass * mode**2
    density = constant + peak + (shape - 1) * math.log(mode) + math.log(total)
    return density, mode + first / total, max(second / total - (first / total) ** 2, 0.0)
