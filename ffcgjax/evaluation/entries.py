"""The selectors of a comparison: by name, with their own checkpoint, or from a user's module."""

import hashlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from ffcgjax.colgen.options import PAPER_POOL
from ffcgjax.colgen.state import Selector
from ffcgjax.colgen.steering_state import Steering
from ffcgjax.errors import InputError
from ffcgjax.evaluation.steerings import SteeringEntry
from ffcgjax.learning.checkpoint import load_checkpoint
from ffcgjax.learning.identity import Identity
from ffcgjax.learning.selectors.policy import Policy
from ffcgjax.migration import Legacy, first_shipped_digest
from ffcgjax.registry import LEARNED_SELECTORS, Named, load_policy, make_selector
from ffcgjax.user_code import imported


class Prepared(NamedTuple):
    """A selector and its steering, ready for one kind of problem."""

    selector: Named
    digest: str  # of all that decides the path of a solve
    source_digest: str | None  # for one from a user's file: of that file, without its data
    steering: Steering | None = None


@dataclass
class Entry:
    """One selector of a comparison, alone or with a steering, under its label."""

    label: str
    selector: str | Selector
    model: Path | None = None
    module: Any = None  # the user's, if the selector is named by one
    steering: SteeringEntry | None = None
    modules: list[Any] = field(default_factory=list)  # all that must travel to a cluster
    _made: dict[str, Prepared] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str, network: Any = None) -> Self:
        """Read `NAME`, `NAME@CHECKPOINT`, `module:object` or `file.py:object`.

        A bad one is refused before any work. The `network` serves the checkpoints that need one.
        """
        name, at, model = text.partition("@")
        if at and name in LEARNED_SELECTORS:
            is_own = load_checkpoint(Path(model)).network is None
            return cls(text, load_policy(model, None if is_own else network, name))
        if ":" in text:
            module, selector = imported(text, "selector")
            if not callable(selector):
                raise InputError(f"the selector {text} is not callable")
            return cls(text, selector, module=module)
        if text not in LEARNED_SELECTORS:
            make_selector(text, "", "paper")
        return cls(text, text)

    def steered(self, steering: SteeringEntry, label: str) -> Self:
        """Return this selector with a steering, under another label."""
        return replace(self, label=label, steering=steering, modules=[], _made={})

    def uses_jax(self, preset: str, engine: str) -> bool:
        """Return whether a solve starts JAX, as far as can be told before it runs."""
        if self.steering is not None and self.steering.uses_jax(engine):
            return True
        if isinstance(self.selector, Policy) or self.selector in list(LEARNED_SELECTORS):
            architecture = getattr(self.selector, "architecture", None)
            has_kernel = architecture is None or architecture.has_numba_kernel
            is_by_jax = engine in ("jax", "reference") or (engine, preset) == ("auto", "paper")
            return is_by_jax or not has_kernel
        return not isinstance(self.selector, str) and hasattr(self.selector, "on_device")

    @property
    def _is_by_name(self) -> bool:
        return self.selector == self.label and self.steering is None

    def prepare(self, kind: str, preset: str, engine: str, legacy: Legacy) -> Prepared:
        """Make the selector for a kind of problem, with the meaning that it has in a folder."""
        if kind not in self._made:
            self._made[kind] = self._prepared(kind, preset, engine, legacy)
        return self._made[kind]

    def _prepared(self, kind: str, preset: str, engine: str, legacy: Legacy) -> Prepared:
        is_steered = self.steering is not None
        selector: Any = make_selector(
            self.selector, kind, preset, self.model, engine=engine, is_steered=is_steered
        ).selector
        if self._is_by_name and (least_rows := legacy.least_rows(self.label, kind)):
            selector = replace(selector, least_rows=least_rows)
        if hasattr(selector, "refreshed"):  # what runs must be what the digest describes
            selector = selector.refreshed()
        named = Named(self.label, selector)
        digest, source_digest = self._digests(selector, kind, preset)
        if self.steering is None:
            return Prepared(named, digest, source_digest)
        steering, steering_digest, modules = self.steering.prepare(kind, engine)
        self.modules += modules
        return Prepared(named, digest + steering_digest, None, steering)

    def _digests(self, selector: Selector, kind: str, preset: str) -> tuple[str, str | None]:
        """Return the digests of a `Prepared`. Stored rows hold them, so they must never change."""
        if self._is_by_name and (shipped := first_shipped_digest(self.label, kind, preset)):
            return shipped, None
        digest = hashlib.sha256(self.label.encode())
        source_digest = None
        code: Any = None if self._is_by_name else selector
        if isinstance(selector, Policy):
            stride = {0: 1, PAPER_POOL: None}.get(selector.scorings, -selector.scorings)
            floor = f" {selector.least_rows}" if selector.least_rows else ""
            value, rise, forced = selector.stop
            rising = f" rising {rise}" if rise else ""
            digest.update(f"{value} {stride} {forced}{floor}{rising}".encode())
            for name in sorted(selector.weights):
                digest.update(selector.weights[name].tobytes())
            code = selector.architecture if selector.architecture.description else None
        if getattr(self.module, "__file__", None):
            digest.update(Path(self.module.__file__).read_bytes())
            source_digest = digest.hexdigest()
        if code is not None:
            identity = Identity(code)
            digest.update(identity.digest.encode())
            self.modules += identity.modules.values()
        return digest.hexdigest(), source_digest
