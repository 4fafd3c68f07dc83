"""Optimise the engine once, where Python enters it, and not again at every level of calls.

numba optimises and assembles each function together with all that it calls. For helpers that only
compiled code calls, that work is thrown away, and it is most of a first start's wait.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _WithoutEnvironments:
    """A code generator for functions that never get an address, and so have no globals to fill in."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _LinkOnlyLibrary(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            # Most loops turn a few times, so unrolling one of unknown length only adds code. The
            # copies from `unrolling.unrolled` know their lengths, and are left to grow.
            may_grow = "alwaysinline" in function.attributes or "unrolled" in function.name
            if not function.is_declaration and not may_grow:
                function.attributes.add("optsize")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _EntryLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """One pass, and no auto-vectoriser: the hot loops are written on lanes already."""
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        passes, builder = self.codegen._module_pass_manager(loop_vectorize=False, slp_vectorize=False)  # noqa: SLF001
        passes.run(self._final_module, builder)


class EntryCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class HelperCompiler(Compiler):
    """Leaves a function as LLVM code, for its callers to link in."""

    def compile_extra(self, function: Any) -> Any:
        codegen = _WithoutEnvironments(self.state.targetctx.codegen())
        self.state.library = _LinkOnlyLibrary(codegen, function.__qualname__)
        return super().compile_extra(function)
