"""The selectors of a comparison: by name, with their own checkpoint, or from a user's module."""

import hashlib
import importlib
import inspect
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from ffcgjax.colgen.options import PAPER_POOL
from ffcgjax.colgen.state import Selector
from ffcgjax.errors import InputError
from ffcgjax.ffcg.policy import Policy
from ffcgjax.learning.checkpoint import load_checkpoint
from ffcgjax.registry import METHODS, Named, make_selector

# The digests of the first shipped weights stand for all later ones, so an upgrade redoes no row.
_FIRST_SHIPPED: dict[tuple[str, ...], str] = {
    ("ffcg", "csp", "paper"): "10c7a65ffe5fcba251bbdc97a389c7bc97835a1d0b628579ad3fec0462b06f73",
    ("ffcg", "csp", "fast"): "1f82e65b8aabf9bed570fa6e4b18e2cb46e2c9bcb569d6f332bef728d450d7ce",
    ("ffcg", "vrptw", "paper"): "f8734c7539004f476f145ad6840cf70769cf16e304449782a299fd62aae58e9e",
    ("ffcg", "vrptw", "fast"): "e40ed785408f102533b711123245426d5d1cf59241a0254cf146f259a0cbd21f",
    # These are the same under either preset.
    ("mlcg", "csp"): "f578fb8def5ad30a9dc560048c069697b589a97fe7abc641ef1b50c6300b6d4a",
    ("rlcg", "csp"): "1068a4ddee2a4b9e430703a1063c8910ddf8b23c818da057f8073788eb31f613",
    ("rlmcs", "csp"): "15256e34cfc83db5887d3bfe1ae1b6c1432641edf044740dc1913641ab9c8063",
    ("rlcg", "vrptw"): "20ab136a7ff02645419da38db1cfc194e9006012bb3c40a0f8eeb3688c0b6b32",
}


@dataclass
class Entry:
    label: str
    selector: str | Selector
    model: Path | None = None
    module: Any = None  # the user's, if the selector comes from one
    _made: dict[str, tuple[Named, str]] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str) -> Self:
        """`NAME`, `NAME@CHECKPOINT`, `module:object` or `file.py:object`."""
        name, at, model = text.partition("@")
        if at and name in METHODS:
            # A bad one is refused before any work.
            make_selector(name, load_checkpoint(Path(model)).problem, "paper", model)
            return cls(text, name, Path(model))
        if ":" in text:
            module, selector = _imported(*text.rsplit(":", 1))
            return cls(text, selector, module=module)
        if text not in METHODS:
            make_selector(text, "", "paper")  # likewise an unknown name
        return cls(text, text)

    def prepare(self, kind: str, preset: str, engine: str) -> tuple[Named, str]:
        """The selector for a kind of problem, and a digest of its weights or source."""
        if kind not in self._made:
            selector = make_selector(self.selector, kind, preset, self.model, None, engine).selector
            digest = (
                _FIRST_SHIPPED.get((self.label, kind, preset))
                or _FIRST_SHIPPED.get((self.label, kind))
                or self._digest(selector)
            )
            self._made[kind] = Named(self.label, selector), digest
        return self._made[kind]

    def _digest(self, selector: Selector) -> str:
        """Stored rows hold these digests, so their making must never change."""
        digest = hashlib.sha256(self.label.encode())
        if isinstance(selector, Policy):
            stride = {0: 1, PAPER_POOL: None}.get(selector.scorings, -selector.scorings)
            floor = f" {selector.least_rows}" if selector.least_rows else ""
            value, rise, forced = selector.stop
            digest.update(
                f"{value} {stride} {forced}{floor}{f' rising {rise}' * bool(rise)}".encode()
            )
            for name in sorted(selector.weights):
                digest.update(selector.weights[name].tobytes())
        if getattr(self.module, "__file__", None):
            digest.update(Path(self.module.__file__).read_bytes())
        return digest.hexdigest()


def _imported(source: str, name: str) -> tuple[Any, Selector]:
    folder, module_name = Path.cwd(), source
    if source.endswith(".py"):
        folder, module_name = Path(source).resolve().parent, Path(source).stem
    if str(folder) not in sys.path:  # worker processes inherit the path
        sys.path.append(str(folder))
    try:
        module = importlib.import_module(module_name)
        found = getattr(module, name)
        selector = found() if inspect.isclass(found) else found
    except Exception as error:  # the user's module may raise anything
        cause = f"cannot load the selector {source}:{name}: {type(error).__name__}: {error}"
        raise InputError(cause) from error
    if source.endswith(".py") and Path(module.__file__ or "").resolve() != Path(source).resolve():
        cause = f"this file is missing, or the name {module_name!r} belongs to another module"
        raise InputError(cause, source)
    if not callable(selector):
        raise InputError(f"the selector {source}:{name} is not callable")
    return module, selector
