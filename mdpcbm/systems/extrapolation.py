"""Taking out the scatter that a coarse grid cannot help adding (Richardson 1911).

The policy is priced once more with that excess of variance doubled. Cost grows about in step with
the standard deviation of wear over a life, and the line is followed back to the true one.
"""

import math

from mdpcbm.engine.iteration import Estimate
from mdpcbm.systems.model import System
from mdpcbm.systems.space import StateSpace

_NEGLIGIBLE_EXCESS, _FURTHEST = 0.03, 0.1


def excess_variance(system: System, space: StateSpace) -> float:
    """The most that a grid adds to the variance of any group's wear, as a share of it."""
    groups, load = zip(system.components, space.scales, strict=True), system.load(system.size)
    return max(
        (g.wear.excess_variance(s, load) for g, s in groups if s.edges and s.blur == 0), default=0
    )


def extrapolation_weight(system: System, space: StateSpace) -> float:
    """The multiple of the rise in cost on the blurred grid that must come off; 0 for none."""
    excess = excess_variance(system, space)
    if excess < _NEGLIGIBLE_EXCESS:
        return 0.0
    own, doubled = math.sqrt(1 + excess), math.sqrt(1 + 2 * excess)
    return (own - 1) / (doubled - own)


def trusted(weight: float, own: Estimate, blurred: Estimate) -> float:
    """Less weight where the rise is steep. It then comes from failures that the policy only just
    avoids, and is no straight line."""
    rise = weight * abs(blurred.cost - own.cost)
    return weight if rise <= _FURTHEST * own.cost else weight * (_FURTHEST * own.cost / rise) ** 2


def extrapolated(own: Estimate, blurred: Estimate, weight: float) -> Estimate:
    """The bounds move with the cost. That of a rare event may seem to go below 0."""
    shift = max(weight * (own.cost - blurred.cost), -own.bounds[0])
    return own._replace(bounds=(own.bounds[0] + shift, own.bounds[1] + shift))
