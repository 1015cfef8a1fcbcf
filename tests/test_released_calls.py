"""Every public function and class still takes the arguments that it took in each release.

`parameters.json` lists them as `inspect.signature` gave them in that release.
"""

import inspect
import json
import pkgutil
from pathlib import Path

import pytest

FILES = sorted((Path(__file__).parent / "stored").glob("*/parameters.json"))


def test_the_releases_with_an_environment_are_listed():
    assert {"0.3.0", "0.4.0"} <= {file.parent.name for file in FILES}


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.parent.name)
def test_a_released_call_still_binds(file):
    for name, released in json.loads(file.read_text()).items():
        signature = inspect.signature(pkgutil.resolve_name(name))
        positional, required = released["positional"], released["required"]
        try:
            signature.bind(*positional, **dict.fromkeys(released["keyword"]))
            signature.bind(**dict.fromkeys(positional + released["keyword"]))
            signature.bind(**dict.fromkeys(required))
        except TypeError as error:
            pytest.fail(f"{name}: {error}")
        for place, (old, new) in enumerate(zip(positional, signature.parameters, strict=False)):
            is_renamed = signature.parameters[old].kind is inspect.Parameter.KEYWORD_ONLY
            assert old == new or is_renamed, f"{name}: {old} has left the place {place}"
