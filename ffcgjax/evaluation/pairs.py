"""Pairs the selectors of a comparison with its steerings, under labels such as `ffcg+learned`."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ffcgjax.colgen.state import Selector
from ffcgjax.errors import InputError
from ffcgjax.evaluation.entries import Entry
from ffcgjax.evaluation.steerings import SteeringEntry
from ffcgjax.registry import LEARNED_SELECTORS

_Meaning = tuple[str | Selector, str | None]
"""What a label stands for: a selector as it was given, and the label of any steering."""


def paired_entries(
    selectors: Mapping[str, str | Selector], steerings: Mapping[str, Any], network: Any = None
) -> list[Entry]:
    """Return each selector alone and with each steering. Both are given by label.

    A selector that is written as `SELECTOR+STEERING` stands for that pair only. Its second part may
    be the label of one of the `steerings`. The `network` serves the checkpoints that need one.
    """
    parsed = {
        label: SteeringEntry.parse(label, given, network) for label, given in steerings.items()
    }
    entries: dict[str, Entry] = {}
    meanings: dict[str, _Meaning] = {}

    def add(entry: Entry, meaning: _Meaning) -> None:
        if meanings.setdefault(entry.label, meaning) != meaning:
            raise InputError(f"two selectors or pairs have the label {entry.label}; rename one")
        entries.setdefault(entry.label, entry)

    for label, given in selectors.items():
        selector, steering = _split(given) if isinstance(given, str) else (given, None)
        if isinstance(selector, str):
            entry = replace(Entry.parse(selector, network), label=label)
        else:
            entry = Entry(label, selector)
        if steering is None:
            add(entry, (selector, None))
            for name, each in parsed.items():
                add(entry.steered(each, f"{label}+{name}"), (selector, name))
        else:
            own = parsed.get(steering) or SteeringEntry.parse(steering, steering, network)
            add(entry.steered(own, label), (selector, steering))
    return list(entries.values())


def _split(text: str) -> tuple[str, str | None]:
    """Return the selector of `SELECTOR+STEERING`, and any steering. A path may hold a plus too."""
    if _is_one_selector(text):
        return text, None
    for place in reversed(range(len(text) - 1)):
        if text[place] == "+" and _is_one_selector(text[:place]):
            return text[:place], text[place + 1 :]
    return text, None


def _is_one_selector(text: str) -> bool:
    """Return whether the text has the form of a selector, and any file that it names exists."""
    method, at, checkpoint = text.partition("@")
    if at and method in LEARNED_SELECTORS:
        return Path(checkpoint).exists()
    source, _, name = text.rpartition(":")
    if source.endswith(".py"):
        return name.isidentifier() and Path(source).is_file()
    return re.fullmatch(r"[\w.:-]+", text) is not None
