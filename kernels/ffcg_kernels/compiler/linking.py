"""Optimises a kernel and its helpers together, once.

Numba optimises every helper on its own and turns it into machine code that nobody calls, then does
the same again for each caller.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary


class _Library(JITCodeLibrary):
    _codegen: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class HelperLibrary(_Library):
    """Holds a helper as it was lowered, for kernels to link."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        # Numba goes on to write into the machine code, and there is none.
        self._codegen = SimpleNamespace(set_env=lambda *_: None)
        return 0


class KernelLibrary(_Library):
    unrolls = False

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.blocks and not function.linkage:
                function.attributes.add("noinline")  # or the wrapper holds a second copy
                if function.name.startswith("_ZN7cpython"):  # the wrapper, which has no loop
                    function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.internal  # so LLVM drops its unused arguments
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling, tuning.loop_vectorization = self.unrolls, True
        tuning.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        manager = builder.getModulePassManager()
        manager.add_refprune_pass()
        manager.run(self._final_module, builder)


class UnrollingLibrary(KernelLibrary):
    unrolls = True
