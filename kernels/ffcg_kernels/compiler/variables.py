"""Keeps variables that are set once out of memory.

Numba gives a stack slot to each variable that outlives its block, and copies the whole slot at
every use. For a tuple of arrays that is a hundred words, which LLVM is slow to take apart again.
"""

from collections import defaultdict
from typing import Any

from llvmlite.ir import InsertValue, IRBuilder
from numba.core import analysis, ir
from numba.core.lowering import Lower


class _FoldingBuilder(IRBuilder):
    def extract_value(self, agg: Any, idx: Any, name: str = "") -> Any:
        """A field of a tuple that was just put together is the value that went in."""
        while isinstance(idx, int) and isinstance(agg, InsertValue) and len(agg.indices) == 1:
            if agg.indices[0] == idx:
                return agg.value
            agg = agg.aggregate
        return super().extract_value(agg, idx, name)


class RegisterLower(Lower):
    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        self.builder.__class__ = _FoldingBuilder

    def pre_lower(self) -> None:
        super().pre_lower()
        set_in, met_in = defaultdict(list), defaultdict(set)
        for label, block in self.blocks.items():
            for statement in block.body:
                if isinstance(statement, ir.Assign):
                    set_in[statement.target.name].append(label)
                for variable in statement.list_vars():
                    met_in[variable.name].add(label)
        dominators = analysis.compute_cfg_from_blocks(self.blocks).dominators()
        self._registers: dict[str, Any] = {
            name: None
            for name, (first, *others) in set_in.items()
            if not others
            and not self._is_counted(name)
            # Blocks are lowered in the order of their labels.
            and all(first <= label and first in dominators[label] for label in met_in[name])
        }

    def _is_counted(self, name: str) -> bool:
        """Whether it holds references, which Numba releases through the slot."""
        model = self.context.data_model_manager[self.typeof(name)]
        return self.context.enable_nrt and model.contains_nrt_meminfo()

    def _alloca_var(self, name: str, kind: Any) -> None:
        if name not in self._registers:
            super()._alloca_var(name, kind)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._registers:
            self._registers[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._registers[name] if name in self._registers else super().loadvar(name)

    def delvar(self, name: str) -> None:
        if self._is_counted(name):
            super().delvar(name)
