"""A plant with every ordered state and joint action written out, as the manual describes a period.

It shares no code with the package. A state is (levels, stocks, booked), where each group's stock
lists the spares on hand and then those due in 1, 2, ... periods.
"""

import itertools
from functools import cache, partial, reduce

import numpy as np
from dense import next_levels
from scipy import optimize, sparse


class Brute:
    def __init__(self, system):
        self.system, self.groups = system, system.components
        self.owner = [at for at, group in enumerate(self.groups) for _ in range(group.count)]
        self.members = [self.groups[at] for at in self.owner]
        self.levels = list(
            itertools.product(*(range(int(g.failure_level) + 1) for g in self.members))
        )
        stocks = itertools.product(*map(self._stocks, self.groups))
        bookings = [None, *range(system.lead_time)]
        self.states = list(itertools.product(self.levels, stocks, bookings))
        self.index = {state: at for at, state in enumerate(self.states)}
        self.seen = np.array([sum(self.found(state[0]).values()) for state in self.states])
        self.steps = cache(self._steps)
        full = tuple(self._stocks(group)[-1] for group in self.groups)
        self.new = self.index[(0,) * system.size, full, None]
        self.start = self.index[tuple(map(int, system.start or [0] * system.size)), full, None]

    @staticmethod
    def _stocks(group):
        if not group.spares:
            return [()]
        every = itertools.product(range(group.spares.max + 1), repeat=group.spares.lead_time)
        return [stock for stock in every if sum(stock) <= group.spares.max]

    def works(self, node, up):
        if isinstance(node, str):
            own = [ok for ok, group in zip(up, self.members, strict=True) if group.name == node]
            return sum(own) >= next(g.required for g in self.groups if g.name == node)
        if node.get("all"):
            return all(self.works(each, up) for each in node["all"])
        held = sum(self.works(each, up) for each in node.get("any") or node["of"])
        return held >= node.get("at_least", 1)

    def found(self, levels):
        system, pairs = self.system, list(zip(levels, self.members, strict=True))
        up = [level < group.failure_level for level, group in pairs]
        node = system.to_dict().get("works_if")
        works = self.works(node, up) if node else sum(up) >= system.required
        return {
            "failure_penalty": system.failure_penalty * (not works),
            "downtime": sum(g.downtime_cost for x, g in pairs if x == g.failure_level),
            "running": sum(
                g.running_cost[x] for x, g in pairs if g.running_cost and x < g.failure_level
            ),
        }

    def _wear(self, levels):
        system, rows = self.system, []
        working = sum(x < g.failure_level for x, g in zip(levels, self.members, strict=True))
        for at, (level, group) in enumerate(zip(levels, self.members, strict=True)):
            if group.feels:
                others = [
                    i for i, g in enumerate(self.members) if i != at and g.name in group.feels
                ]
                total = min(sum(levels[i] for i in others), len(group.wear.by_others) - 1)
                row = np.array(group.wear.by_others[total][level])
            else:
                row = next_levels(system, group, level, working)
            rows.append((1 - group.shock) * row + group.shock * np.eye(len(row))[-1])
        return reduce(np.kron, rows)

    def _steps(self, after):
        """From (levels, stocks with the new order last, periods to the visit): for intervals of
        1, 2, ... the chances of each state, and the cost of the periods that go unseen."""
        levels, stocks, booked = after
        chances, unseen, found = np.eye(len(self.levels))[self.levels.index(levels)], 0.0, []
        for _ in range(self.system.max_interval):
            chances = chances @ self.wear
            stocks = tuple(s and (s[0] + s[1], *s[2:]) for s in stocks)
            booked = None if booked is None else booked - 1
            reached = np.zeros(len(self.states))
            reached[[self.index[x, stocks, booked] for x in self.levels]] = chances
            found.append((reached, unseen))
            if booked == 0:
                break
            unseen = unseen + reached @ self.seen + self.holding(stocks)
            stocks = tuple(s and (*s, 0) for s in stocks)
        return found

    @property
    def wear(self):
        if not hasattr(self, "_matrix"):
            self._matrix = np.array([self._wear(levels) for levels in self.levels])
        return self._matrix

    def holding(self, stocks):
        pairs = zip(self.groups, stocks, strict=True)
        return sum(group.spares.holding_cost * stock[0] for group, stock in pairs if stock)

    def offered(self, group, level):
        """The level after each action, by its name."""
        failed, system = level == group.failure_level, self.system
        stays = system.leave_failed
        if stays is None:
            stays = not system.inspection or system.inspection.leave_failed
        found = {"keep": level} if stays or not failed else {}
        for repair in group.repairs:
            target = int(repair.to if repair.by is None else max(level - repair.by, 0))
            if target < level and (repair.when_failed or not failed):
                found[repair.name] = target
        return found | {"replace": 0}

    def decision(self, state, actions, orders, book):
        """The state after and the costs by kind, or None if it is not allowed."""
        (levels, stocks, booked), system = state, self.system
        touched = [at for at, action in enumerate(actions) if action != "keep"]
        if len(touched) > (system.max_per_visit or system.size):
            return None
        if (system.lead_time and touched and booked != 0) or (book and booked):
            return None
        costs = dict.fromkeys(["preventive", "corrective", "repair", "order"], 0.0)
        costs["setup"] = system.setup_cost * (booked == 0 or bool(touched))
        costs["group_setup"] = sum(
            self.groups[g].setup_cost for g in {self.owner[i] for i in touched}
        )
        costs["inspection"] = system.inspection.cost if system.inspection else 0.0
        left, after = [list(stock) for stock in stocks], []
        for level, action, at in zip(levels, actions, self.owner, strict=True):
            group = self.groups[at]
            after.append(self.offered(group, level)[action])
            if action == "replace":
                kind = "corrective" if level == group.failure_level else "preventive"
                costs[kind] += getattr(group, f"{kind}_cost")
                left[at][:1] = [held - 1 for held in left[at][:1]]
            costs["repair"] += sum(r.cost for r in group.repairs if r.name == action)
        for group, stock, order in zip(self.groups, left, orders, strict=True):
            if stock:
                stock.append(order)
                if stock[0] < 0 or sum(stock) > group.spares.max:
                    return None
                costs["order"] += group.spares.order_cost * (order > 0)
        costs["holding"] = self.holding(left)
        booked = system.lead_time if book else booked or None
        return (tuple(after), tuple(map(tuple, left)), booked), costs

    def choices(self, state):
        actions = itertools.product(*map(self.offered, self.members, state[0]))
        orders = itertools.product(
            *(range(g.spares.max + 1 if g.spares else 1) for g in self.groups)
        )
        for choice in itertools.product(actions, orders, range(1 + (self.system.lead_time > 0))):
            if found := self.decision(state, *choice):
                yield choice, found[0], sum(found[1].values())

    def _table(self):
        """For all choices: the state, the number of the state after, and the cost."""
        afters, rows = {}, []
        for at, state in enumerate(self.states):
            for _, after, cost in self.choices(state):
                rows.append((at, afters.setdefault(after, len(afters)), self.seen[at] + cost))
        state, after, cost = np.transpose(rows)
        return state.astype(int), after.astype(int), cost, list(afters)

    def optimum(self):
        """A linear programme in the cost rate and the values before and after decisions."""
        (state, after, cost, afters), size = self._table(), len(self.states)
        columns = sparse.eye_array(1 + size + len(afters), format="csr")
        steps = [(at, n, *s) for at, a in enumerate(afters) for n, s in enumerate(self.steps(a), 1)]
        at, length, chances, unseen = map(np.array, zip(*steps, strict=True))
        waiting = sparse.csr_array(np.c_[length, -chances, np.eye(len(afters))[at]])
        rows = sparse.vstack([columns[1 + state] - columns[1 + size + after], waiting])
        free = [(None, None), (0, 0), *[(None, None)] * (size + len(afters) - 1)]
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        objective = -columns[[0]].toarray()[0]
        solve = partial(optimize.linprog, objective, rows, [*cost, *unseen], bounds=free)
        found = solve(options=tight)
        return -(found if found.success else solve(method="highs-ipm")).fun

    def least_total(self, discount, horizon):
        state, after, cost, afters = self._table()
        step, values = np.array([self.steps(each)[0][0] for each in afters]), 0 * self.seen
        for _ in range(horizon):
            totals = cost + discount * (step @ values)[after]
            values = np.minimum.reduceat(totals, np.searchsorted(state, range(len(values))))
        return values[self.start]

    def followed(self, policy):
        """`policy(state)` gives actions, orders, whether to book, and the interval. For each state:
        the chances of the next, the costs by kind, and the interval."""
        chances, costs, lengths = [], [], []
        for state in self.states:
            *choice, interval = policy(state)
            after, paid = self.decision(state, *choice)
            reached, unseen = self.steps(after)[interval - 1]
            chances.append(reached)
            costs.append(paid | self.found(state[0]) | {"unseen": unseen})
            lengths.append(interval)
        by_kind = {kind: np.array([each[kind] for each in costs], float) for kind in costs[0]}
        return np.array(chances), by_kind, np.array(lengths)

    def split(self, policy):
        """The long-run costs from all new, also for periodic chains and several closed classes."""
        (chances, costs, lengths), identity = self.followed(policy), np.eye(len(self.states))
        limit = identity + (chances - identity) / (2 * lengths[:, None])
        for _ in range(45):
            limit = limit @ limit
            limit /= limit.sum(axis=1, keepdims=True)
        return {kind: limit[self.new] @ (cost / lengths) for kind, cost in costs.items()}

    def total(self, policy_in, discount, horizon):
        """`policy_in(period)` gives that period's policy."""
        chances, total = np.eye(len(self.states))[self.start], 0.0
        followed = cache(self.followed)
        for period in range(horizon):
            step, costs, _ = followed(policy_in(period))
            total += discount**period * chances @ sum(costs.values())
            chances = chances @ step
        return total

    def keywords(self, state):
        """The stock, the open orders and the booking, as `advise` takes them."""
        named = {g.name: stock for g, stock in zip(self.groups, state[1], strict=True) if stock}
        stock, on_order = ({n: s[part] for n, s in named.items()} for part in (0, slice(1, None)))
        return {"stock": stock or None, "on_order": on_order or None, "booked": state[2]}

    def asking(self, policy, period=0):
        """A solved Policy in the form that `followed` takes."""

        def answer(state):
            action = policy(state[0], period, **self.keywords(state))
            repairs = action.repairs or [None] * len(action)
            names = ["replace" if r else n or "keep" for r, n in zip(action, repairs, strict=True)]
            orders = [(action.orders or {}).get(group.name, 0) for group in self.groups]
            return names, orders, bool(action.book), action.interval or 1

        return answer
