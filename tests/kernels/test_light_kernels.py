"""Kernels that small solves run as plain Python."""

import copy
from pathlib import Path

import numpy as np
import pytest

import ffcgjax
from ffcg_kernels import bookkeeping, caching, routes
from ffcg_kernels.bucket_labelling import arcs, neighbourhoods
from ffcg_kernels.knapsack import greedy

EXAMPLES = Path(__file__).parents[2] / "examples"
LIGHT = {
    bookkeeping: ("_rank", "_is_sound", "extended", "total", "_continue_history", "clip_point"),
    greedy: ("_fit",),
    routes: ("make_feasible", "spread", "lower_prizes"),
    arcs: ("choose_cheapest",),
    neighbourhoods: ("_forbid_cycles",),
}


def plain(value):
    if isinstance(value, tuple):
        return [plain(part) for part in value]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return value.item() if isinstance(value, np.generic) else value


def test_python_and_machine_code_give_the_same(monkeypatch):
    monkeypatch.setattr(caching, "_LIGHT_ELEMENTS", -1)
    met = set()

    def compared(kernel):
        def call(*arguments):
            copies = copy.deepcopy(arguments)
            expected, result = kernel.__wrapped__(*copies), kernel(*arguments)
            assert plain((result, arguments)) == plain((expected, copies))
            met.add(kernel.__name__)
            return result

        return call

    for module, names in LIGHT.items():
        for name in names:
            monkeypatch.setattr(module, name, compared(getattr(module, name)))
    ffcgjax.solve(ffcgjax.read(EXAMPLES / "shelves.csv", stock=6000))
    ffcgjax.solve(ffcgjax.read(EXAMPLES / "deliveries.txt"))
    ffcgjax.solve(ffcgjax.read(EXAMPLES / "rolls.txt"), steering=lambda state: state.duals - 0.1)
    assert met == {name for names in LIGHT.values() for name in names}


@pytest.mark.parametrize(
    ("size", "seconds", "files", "is_compiled"),
    [(9, 1e9, [], False), (10**6, 1e9, [], True), (9, 0, [], True), (9, 1e9, ["index"], True)],
)
def test_a_light_kernel_compiles_for_much_work_or_from_the_cache(
    monkeypatch, size, seconds, files, is_compiled
):
    monkeypatch.setattr(caching, "_LIGHT_SECONDS", seconds)
    monkeypatch.setattr(caching, "_files", lambda _: files)
    monkeypatch.setattr(caching, "_prepared", lambda *_: lambda _: True)
    assert caching.cached(lambda _: False, is_light=True)((np.zeros(size), 1)) is is_compiled
