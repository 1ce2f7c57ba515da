"""A plain solver on ordered states, with every subset and matrix written out.

It shares no code with the package, and uses other methods: a linear programme for the optimum, and
a matrix power for a policy's cost from all new.
"""

import itertools

import numpy as np
from scipy import optimize, stats


def paced_levels(rates, level):
    """Climbing in continuous time. A short step is squared, so that no chance is a difference."""
    halvings = max(int(np.log2(rates.max())) + 2, 0)
    scaled = np.append(rates, 0) / 2**halvings
    moves = np.diag(scaled.max() - scaled) + np.diag(scaled[:-1], 1)
    step = term = np.eye(len(scaled))
    for power in range(1, 30):
        step = step + (term := term @ moves / power)
    return np.linalg.matrix_power(step * np.exp(-scaled.max()), 2**halvings)[level]


def next_levels(system, group, level, working):
    top, wear = int(group.failure_level), group.wear
    chances = np.zeros(top + 1)
    if level == top:
        chances[top] = 1
        return chances
    load = (system.measured_with / working) ** system.load_sharing
    if wear.distribution == "transitions":
        return np.array((wear.by_working[working - 1] if wear.by_working else wear.matrix)[level])
    if getattr(wear, "pace", None):
        return paced_levels(wear.mean * load * np.array(wear.pace), level)
    if wear.distribution == "increments":
        steps = wear.by_working[working - 1] if wear.by_working else wear.probabilities
    elif wear.distribution == "poisson":
        steps = stats.poisson.pmf(range(200), wear.mean * load)
    else:
        steps = stats.binom.pmf(range(wear.trials + 1), wear.trials, wear.mean * load / wear.trials)
    np.add.at(chances, np.minimum(level + np.arange(len(steps)), top), steps)
    return chances


class Dense:
    def __init__(self, system):
        self.system = system
        self.groups = [group for group in system.components for _ in range(group.count)]
        self.states = list(
            itertools.product(*(range(int(g.failure_level) + 1) for g in self.groups))
        )
        self.index = {state: at for at, state in enumerate(self.states)}
        self.wear = np.array([self._row(state) for state in self.states])
        self.down = np.array([self.failed(s).count(False) < system.required for s in self.states])
        downtime = [
            np.dot(self.failed(s), [g.downtime_cost for g in self.groups]) for s in self.states
        ]
        self.seen = system.failure_penalty * self.down + downtime

    def failed(self, state):
        return [
            level == group.failure_level for level, group in zip(state, self.groups, strict=True)
        ]

    def _row(self, state):
        working, row = self.failed(state).count(False), np.ones(1)
        for level, group in zip(state, self.groups, strict=True):
            row = np.kron(row, next_levels(self.system, group, level, working))
        return row

    def decision(self, state, replace):
        """The state after replacing, and what that costs."""
        cost = self.system.setup_cost * any(replace)
        for group, failed, taken in zip(self.groups, self.failed(state), replace, strict=True):
            cost += taken * (group.corrective_cost if failed else group.preventive_cost)
        return self.index[tuple(0 if r else x for x, r in zip(state, replace, strict=True))], cost

    def step(self, state, replace, interval):
        """The law of the next state that is seen, and the cost until then."""
        after, cost = self.decision(state, replace)
        chances = np.eye(len(self.states))[after]
        for _ in range(interval):
            chances = chances @ self.wear
            cost += chances @ self.seen
        return chances, cost + (self.system.inspection.cost if self.system.inspection else 0)

    def choices(self, state):
        inspection = self.system.inspection
        for replace in itertools.product([0, 1], repeat=len(state)):
            left = any(f and not r for f, r in zip(self.failed(state), replace, strict=True))
            if not (left and inspection and not inspection.leave_failed):
                for interval in range(1, (inspection.max_interval if inspection else 1) + 1):
                    yield replace, interval

    def optimum(self):
        """The largest g with g * interval + h(x) <= cost + E h(next) for every choice."""
        rows, costs = [], []
        for at, state in enumerate(self.states):
            for replace, interval in self.choices(state):
                chances, cost = self.step(state, replace, interval)
                chances[at] -= 1
                rows.append([interval, *-chances])
                costs.append(cost)
        objective = -np.eye(len(self.states) + 1)[0]
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        free = [(None, None), (0, 0), *[(None, None)] * (len(self.states) - 1)]
        return -optimize.linprog(objective, rows, costs, bounds=free, options=tight).fun

    def cost(self, policy):
        """The long-run cost from all new, also for periodic chains and several closed classes."""
        actions = [policy(state) for state in self.states]
        lengths = np.array([getattr(action, "interval", None) or 1 for action in actions])
        steps = [self.step(*each) for each in zip(self.states, actions, lengths, strict=True)]
        identity = np.eye(len(self.states))
        limit = identity + (np.array([s[0] for s in steps]) - identity) / (2 * lengths[:, None])
        for _ in range(50):
            limit = limit @ limit
            limit /= limit.sum(axis=1, keepdims=True)
        return limit[0] @ (np.array([s[1] for s in steps]) / lengths)

    def total(self, policy, discount, horizon):
        """The total from all new; `policy` takes the state and the period."""
        chances, total = np.eye(len(self.states))[0], 0.0
        for period in range(horizon):
            after, costs = np.array([self.decision(s, policy(s, period)) for s in self.states]).T
            total += discount**period * chances @ (self.seen + costs)
            chances = chances @ self.wear[after.astype(int)]
        return total
