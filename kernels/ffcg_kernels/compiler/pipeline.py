"""Numba's pipeline with our shortcuts and libraries, less the passes that no kernel needs."""

import gc
from typing import Any

from numba.core import typed_passes, untyped_passes
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass

from ffcg_kernels.compiler.linking import HelperLibrary, KernelLibrary, UnrollingLibrary
from ffcg_kernels.compiler.shortcuts import ShortLower, with_quick_typing

# They serve `with` blocks, closures, comprehensions, branches on types and the fusing of array
# expressions.
_NEEDLESS = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.DeadBranchPrune,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.NopythonRewrites,
)


@register_pass(mutates_CFG=True, analysis_only=False)
class _ShortLowering(typed_passes.NativeLowering):
    _name = "ffcg_short_lowering"
    lowering_class = ShortLower


class KernelPipeline(Compiler):
    library: Any = KernelLibrary

    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        manager.passes = [
            (_ShortLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in manager.passes
            if step not in _NEEDLESS
        ]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.typingctx = with_quick_typing(state.typingctx)
        state.library = self.library(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()  # compiling makes millions of objects that live until it ends
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class UnrollingPipeline(KernelPipeline):
    library = UnrollingLibrary


class HelperPipeline(KernelPipeline):
    library = HelperLibrary
