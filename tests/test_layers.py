"""Imports run one way."""

import ast

from tests.support import ROOT

LAYERS = [
    {"ffcg_kernels"},
    {"errors", "atomic", "spreadsheet", "__version__"},
    {"colgen"},
    {"problems", "learning"},
    {"selectors", "planning"},
    {"evaluation", "conformance"},
    {"solving", "training"},
    {"cli"},
    {"__main__", "__init__"},
]
HEIGHTS = {name: height for height, layer in enumerate(LAYERS) for name in layer}


def part(module):
    return module.removeprefix("ffcgjax.").split(".")[0]


def test_no_module_imports_from_its_own_layer_or_above():
    for root, package in (ROOT, "ffcgjax"), (ROOT / "kernels", "ffcg_kernels"):
        for file in (root / package).rglob("*.py"):
            own = part(".".join(file.relative_to(root).with_suffix("").parts))
            for node in ast.walk(ast.parse(file.read_text("utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("ffcg"):
                    for other in {part(f"{node.module}.{alias.name}") for alias in node.names}:
                        assert other == own or HEIGHTS[other] < HEIGHTS[own], (file, other)
