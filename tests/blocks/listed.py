"""Small problems with blocks whose columns are written down, of every sign and scale."""

import numpy as np
from scipy.optimize import linprog

import ffcgjax


class ListedBlocks:
    kind = "listed"

    def __init__(self, seed, scale=1.0, linking=6, blocks=3, each=12, tightness=0.0, ranges=False):
        """It has a whole solution, unless a `tightness` moves the sides."""
        rng, self.name = np.random.default_rng(seed), f"listed{seed}"
        count, self.owners = blocks * each, np.arange(blocks).repeat(each)
        least = rng.choice([0, -2], linking)
        entries = rng.integers(least, 4, (count, linking)) * (rng.random((count, linking)) < 0.5)
        entries = entries * 10.0 ** rng.integers(0, 3, linking)
        self.matrix = np.hstack([entries, np.eye(blocks)[self.owners]])
        self.costs = scale * (rng.uniform(1, 10, count) - rng.choice([0, 5, 11]))
        copies = rng.integers(1, 4, blocks)
        used = np.concatenate([b * each + rng.integers(each, size=n) for b, n in enumerate(copies)])
        sides, size = self.matrix[used].sum(axis=0), np.abs(self.matrix).max(axis=0)
        senses = np.append(rng.choice([-1, 0, 1], linking), rng.choice([-1, 0], blocks))
        sides[:linking] += (tightness * size * np.where(senses < 0, -1, 1))[:linking]
        self.lower = np.where(senses < 0, -np.inf, sides)
        self.upper = np.where(senses > 0, np.inf, sides)
        if ranges:  # the open sides close, those of the blocks too
            self.lower = np.maximum(self.lower, sides - np.append(size[:linking], np.ones(blocks)))
            self.upper = np.minimum(self.upper, sides + size)
        self._blocks, self._scale, self.calls = linking + np.arange(blocks), scale, 0

    def rows(self):
        return ffcgjax.Rows(self.lower, self.upper)

    def blocks(self):
        return self._blocks

    def initial_columns(self):
        return ffcgjax.Columns.empty()

    def pricer(self, settings):
        def price(request):
            self.calls += 1
            reduced = request.cost_weight * self.costs - self.matrix @ request.duals
            best = reduced.reshape(len(self._blocks), -1).argmin(axis=1)
            best += np.searchsorted(self.owners, range(len(best)))
            best = best[reduced[best] < -request.tolerance]
            return ffcgjax.Pricing(ffcgjax.Columns.from_dense(self.matrix[best], self.costs[best]))

        return price

    def optimum(self, integrality=0):
        """Of the whole LP or MILP; inf if it is infeasible."""
        lines = np.vstack([self.matrix.T, -self.matrix.T])
        sides = np.append(self.upper, -self.lower)
        lines, sides, costs = lines[sides < np.inf], sides[sides < np.inf], self.costs / self._scale
        answer = linprog(costs, lines, sides, integrality=integrality, options={"mip_rel_gap": 0})
        assert answer.status in (0, 2)
        return np.inf if answer.status else answer.fun * self._scale
