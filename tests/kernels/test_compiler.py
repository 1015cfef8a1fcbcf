"""Our pipeline gives what Numba's own gives, and leaves that one alone."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from ffcg_kernels.compiler.pipeline import HelperPipeline, KernelPipeline


def both(function):
    return njit(function, pipeline_class=KernelPipeline), njit(function)


@both
def extremes(whole, real, other):
    small = np.uint32(whole)
    wide = max(np.uint64(whole), np.uint64(7))
    return min(whole, 3), max(small, whole), wide, min(real, other), max(real, other, whole)


@given(st.integers(-(2**63), 2**63 - 1), st.floats(), st.floats())
def test_min_and_max(whole, real, other):
    assert repr(extremes[0](whole, real, other)) == repr(extremes[1](whole, real, other))


@both
def shuffled(table, row, column):
    flags, counts = np.zeros((len(table), 2), np.bool_), np.full(len(table), 2.7, np.int32)
    flags[row, -1] = table[row, column] > 5
    for index in range(len(table)):
        if index % 2:
            held = table[np.uint8(index), column]
            counts[-index] += held
    table[row, column] = counts[row] / 2
    return flags, counts, table[row][column]


@pytest.mark.parametrize("view", [np.asarray, np.transpose, lambda table: table[::-1, ::2]])
@given(row=st.integers(-4, 3), column=st.integers(-3, 2))
def test_elements_and_new_arrays(view, row, column):
    tables = [view(np.arange(24.0).reshape(4, 6)) for _ in shuffled]
    ours, numbas = (run(table, row, column) for run, table in zip(shuffled, tables, strict=True))
    assert repr((ours, tables[0])) == repr((numbas, tables[1]))


@njit(pipeline_class=HelperPipeline, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def resized(array, size):
    return array if size == len(array) else np.empty(size)


def test_a_helper_has_one_specialisation_raises_and_leaks_nothing():
    twice = njit(
        lambda array, size: resized(resized(array, 3), size), pipeline_class=KernelPipeline
    )
    array = np.ones(3)
    references = sys.getrefcount(array)
    assert twice(array, 3) is array and len(twice(array, 5)) == 5
    assert sys.getrefcount(array) == references and len(resized.signatures) == 1
    with pytest.raises(ValueError, match="negative"):
        twice(array, -1)


def test_other_functions_keep_all_of_numba():
    extremes[0](1, 2.0, 3.0)
    squares = njit(lambda count: [max(index, 1) ** 2 for index in range(count)])
    assert squares(3) == [1, 1, 4]
    assert type(squares.overloads[squares.signatures[0]].library).__name__ == "JITCodeLibrary"
