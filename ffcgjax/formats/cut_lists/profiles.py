"""Tells a profile, such as `SHS 40x40` or `IPE 200`, from the name of a part."""

import re

from ffcgjax.formats.cut_lists import vocabulary as v

_CROSS_SECTION = re.compile(r"\d[\d./]*+\s?(?:mm|\")?\s?[x×*]\s?\.?\d[\d./]*", re.IGNORECASE)
_DIAMETER = re.compile(r"[Øø⌀]\s?\d+")
_WORDS = v.PROFILE | v.SHAPE


def cross_section(text: str) -> str:
    """The measures that the text holds, if any."""
    match = _CROSS_SECTION.search(text[:80]) or _DIAMETER.search(text[:80])
    return "".join(match[0].lower().split()) if match else ""


def is_profile(text: str) -> bool:
    """Only shapes, materials and measures. `L1` and `Tube 2` are marks."""
    said = set(v.words(text))
    has_measures = cross_section(text) or (said & v.PROFILE and re.search(r"\d\d|\d[./]\d", text))
    return bool(has_measures) and said <= _WORDS
