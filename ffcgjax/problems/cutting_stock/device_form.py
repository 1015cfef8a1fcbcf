"""Cutting stock under the paper's protocol. Axes: R widths, W of them in a pattern, P patterns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ffcg_kernels.knapsack.device import FEW_COPIES, best_patterns, best_patterns_long
from ffcgjax.colgen import columns as host
from ffcgjax.colgen.compiled import bucket
from ffcgjax.colgen.device.types import Columns, Rows, Start
from ffcgjax.errors import InputError
from ffcgjax.problems.cutting_stock.model import ONLY_PLAIN, CuttingModel
from ffcgjax.problems.cutting_stock.pricing import TABLE_CELLS


class CuttingInstance(NamedTuple):
    """Lengths are in the largest unit that measures every width."""

    capacity: Any  # int32: the roll, rounded down
    roll_length: Any  # and as it is
    widths: Any  # int32 [R], rising; the padding is wider than any roll
    demands: Any  # [R]


@dataclass(frozen=True)
class CuttingForm:
    rows: int
    width: int
    max_capacity: int
    max_copies: int
    narrow: int | None = None  # the most widths that fit more than FEW_COPIES times
    is_exact: ClassVar[bool] = True
    kind: ClassVar[str] = CuttingModel.kind

    @classmethod
    def holding(cls, problems: Sequence[CuttingModel]) -> Self:
        sizes = []
        for problem in problems:
            if not problem.inventory.is_plain:
                raise InputError(f"{ONLY_PLAIN}, unlike {problem.name or 'this order'}")
            roll, widths = problem.arrays.roll_length, np.sort(problem.arrays.widths)
            kinds = widths.cumsum().searchsorted(roll, "right")
            capacity, copies = roll // np.gcd.reduce(widths), roll // widths
            sizes.append((len(widths), kinds, capacity, copies[0], (copies > FEW_COPIES).sum()))
        return cls(*np.array(sizes).max(axis=0).tolist())

    def rounded_up(self, is_coarse: bool) -> "CuttingForm":
        if is_coarse and not self._is_long:
            rows = min(bucket(self.rows, 64), bucket(self.rows, 96))
            capacity, copies = bucket(self.max_capacity + 1, 512), bucket(self.max_copies + 1, 16)
            return CuttingForm(rows, min(bucket(self.width, 8), rows), capacity - 1, copies - 1)
        rows, capacity = -(-self.rows // 4) * 4, -(-(self.max_capacity + 1) // 32) * 32 - 1
        narrow = self.narrow and -(-self.narrow // 4) * 4
        return CuttingForm(rows, self.width, capacity, bucket(self.max_copies + 1, 4) - 1, narrow)

    @property
    def steered_places(self) -> int:
        """The places for columns that a steered batch needs beside the pool, in place of 3 R.

        It adds half the columns, and each place costs time in every pivot. Without steering, so
        few would cost a fifth more rounds.
        """
        return 2 * self.rows

    def pricing_cells(self, pool: int) -> int:
        lines = 32 if self._is_long else self.rows
        return lines * self.max_capacity + 4 * pool * (self.max_copies + self.rows)

    def stack(self, problems: Sequence[CuttingModel], dtype: Any) -> CuttingInstance:
        count = len(problems)
        stack = CuttingInstance(
            np.zeros(count, np.int32),
            np.ones(count, dtype),
            np.full((count, self.rows), self.max_capacity + 1, np.int32),
            np.zeros((count, self.rows), dtype),
        )
        for slot, problem in enumerate(problem.arrays for problem in problems):
            order, unit = problem.widths.argsort(), int(np.gcd.reduce(problem.widths))
            stack.capacity[slot] = problem.roll_length // unit
            stack.roll_length[slot] = problem.roll_length / unit
            stack.widths[slot, : len(order)] = problem.widths[order] // unit
            stack.demands[slot, : len(order)] = problem.demands[order]
        return stack

    def start(self, instance: CuttingInstance) -> Start:
        """One pattern for each width, with as many copies as fit."""
        copies, ones = instance.capacity // instance.widths, jnp.ones_like(instance.demands)
        rows = jnp.arange(self.rows, dtype=jnp.int32)[:, None].repeat(self.width, axis=1)
        columns = _patterns(instance, rows, jnp.zeros_like(rows).at[:, 0].set(copies), copies > 0)
        limits = Rows(instance.demands, -ones, ones[0])
        return Start(limits, columns, columns.held, jnp.zeros(self.rows, bool), columns.held)

    def dual_guess(self, instance: CuttingInstance) -> Array:
        """Return each width's share of the roll, [R], also for an instance drawn in JAX."""
        return instance.widths / instance.roll_length

    def price(
        self, instance: CuttingInstance, duals: Array, tolerance: Array, pool: int
    ) -> tuple[Columns, Array]:
        profits, threshold = jnp.maximum(duals, 0), 1 + tolerance
        kernel: Any = (
            best_patterns_long if self._is_long else partial(best_patterns, narrow=self.narrow)
        )
        copies, values = kernel(
            instance.capacity,
            instance.widths,
            profits,
            threshold,
            pool=pool,
            max_capacity=self.max_capacity,
            max_copies=self.max_copies,
        )
        rows = lax.top_k((copies > 0).astype(jnp.float32), self.width)[1]
        columns = _patterns(
            instance, rows, jnp.take_along_axis(copies, rows, 1), values > threshold
        )
        # Farley: the duals over the best pattern's value are feasible. So are the widths' shares.
        farley = (instance.demands * profits).sum() / jnp.maximum(values.max(), threshold)
        material = (instance.demands * instance.widths).sum() / instance.capacity
        return columns, jnp.maximum(farley, material)

    def to_host(
        self, problem: CuttingModel, rows: np.ndarray, values: np.ndarray, duals: np.ndarray
    ) -> tuple[host.Columns, np.ndarray, np.ndarray]:
        """The patterns that fit the roll."""
        arrays, order = problem.arrays, problem.arrays.widths.argsort().astype(np.int32)
        rows, copies = order.take(rows, mode="clip"), values.astype(np.float64)
        waste = arrays.roll_length - (arrays.widths[rows] * copies).sum(axis=1)
        kept = waste >= 0
        is_entry = (copies > 0) & kept[:, None]
        starts = np.append(0, is_entry[kept].sum(axis=1).cumsum()).astype(np.int32)
        columns = arrays.pattern_columns(starts, rows[is_entry], copies[is_entry], waste[kept])
        return columns, kept, duals[order.argsort()]

    @property
    def _is_long(self) -> bool:
        return self.rows * self.max_capacity > TABLE_CELLS


def _patterns(instance: CuttingInstance, rows: Array, copies: Array, held: Array) -> Columns:
    dtype = instance.demands.dtype
    waste = 1 - (instance.widths[rows] * copies).sum(1).astype(dtype) / instance.roll_length
    return Columns(rows, copies.astype(dtype), jnp.ones_like(waste), waste, held)


@dataclass(frozen=True)
class RandomCutting:
    """Draws an instance from a key by BPPLIB's recipe: uniform widths, and equal ones merge."""

    items: int
    roll_length: int
    narrowest: int
    widest: int

    @property
    def form(self) -> CuttingForm:
        rows = min(self.items, self.widest - self.narrowest + 1)
        widths = self.narrowest + np.arange(min(rows, math.isqrt(2 * self.roll_length) + 1))
        kinds = int(widths.cumsum().searchsorted(self.roll_length, "right"))
        return CuttingForm(rows, kinds, self.roll_length, self.roll_length // self.narrowest)

    def __call__(self, key: Array) -> CuttingInstance:
        drawn = jax.random.randint(key, (self.items,), self.narrowest, self.widest + 1, jnp.int32)
        padding, size = self.roll_length + 1, self.form.rows
        widths, demands = jnp.unique(drawn, return_counts=True, size=size, fill_value=padding)
        roll = jnp.int32(self.roll_length)
        return CuttingInstance(roll, roll.astype(float), widths, demands.astype(float))
