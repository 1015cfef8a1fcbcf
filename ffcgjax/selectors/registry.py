"""Selectors by name."""

import re

from ffcgjax.colgen.state import Selector
from ffcgjax.errors import InputError
from ffcgjax.selectors import rules

RULES: dict[str, Selector] = {
    "greedy-s": rules.Top(1),
    "greedy-m": rules.add_all,
    "random": rules.random_subset,
}


def make_selector(name: str) -> Selector:
    if name in RULES:
        return RULES[name]
    if match := re.fullmatch(r"top-([1-9]\d{0,8})", name):
        return rules.Top(int(match[1]))
    raise InputError(f"unknown selector {name!r}")
