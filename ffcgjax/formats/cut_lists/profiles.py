"""Tells a profile, such as `SHS 40x40` or `IPE 200`, from the name of a part."""

import re

from ffcgjax.formats.cut_lists import vocabulary as v

_CROSS_SECTION = re.compile(r"\d[\d./]*+\s?(?:mm|\")?\s?[x×*]\s?\.?\d[\d./]*", re.IGNORECASE)
_DIAMETER = re.compile(r"[Øø⌀]\s?\d+")
_SUBSTANCES = {"steel", "stainless", "aluminium", "aluminum", "oak", "pine", "spruce", "stahl"}
_WORDS = v.PROFILE | v.SHAPE


def cross_section(text: str) -> str:
    """The measures that the text holds, if any."""
    match = _CROSS_SECTION.search(text[:80]) or _DIAMETER.search(text[:80])
    return "".join(match[0].lower().split()) if match else ""


def is_kind_of_bar(text: str) -> bool:
    """Under `Type`, where no mark would stand: a profile, a material, or rebar such as `H16`."""
    said = set(v.words(text))
    is_rebar = re.fullmatch(r"[HYRN#] ?(6|8|10|12|16|20|25|32|40|50)", text)
    return is_profile(text) or bool(is_rebar) or (bool(said) and said <= _SUBSTANCES)


def is_profile(text: str) -> bool:
    """Only shapes, materials and measures. `L1` and `Tube 2` are marks."""
    said = set(v.words(text))
    has_measures = cross_section(text) or (said & v.PROFILE and re.search(r"\d\d|\d[./]\d", text))
    return bool(has_measures) and said <= _WORDS
