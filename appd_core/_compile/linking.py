"""Optimise the engine once, where Python enters it, and not again at every level of calls.

numba optimises and assembles each function together with all that it calls. For functions that only
compiled code calls, that work is thrown away, and it is most of a first start's wait.
"""

from typing import Any

from llvmlite.binding import Linkage, parse_assembly
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags

UNUSED_PASSES = ("WithLifting", "InlineClosureLikes", "NopythonRewrites", "DeadBranchPrune", "InlineOverloads")


class _WithoutEnvironments:
    """This wraps a code generator for functions that never get an address, and so have no globals to fill in."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _LinkOnlyLibrary(JITCodeLibrary):
    """This library keeps its own function as unparsed LLVM code, until an entry point links it in."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self._unparsed: list[Any] = []

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            # Most loops have few iterations, so unrolling one of unknown length only adds code.
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add("optsize")
        self._unparsed.append(module)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def own_module(self) -> Any:
        while self._unparsed:
            self._final_module.link_in(_parsed(self._unparsed.pop(), self._final_module))
        return super()._get_module_for_linking()

    def _get_module_for_linking(self) -> Any:
        module = self.own_module().clone()
        _link(module, self._linking_libraries)
        return module


def _parsed(module: Any, target: Any) -> Any:
    parsed = parse_assembly(cgutils.normalize_ir_text(str(module)))
    parsed.data_layout = target.data_layout
    return parsed


def _link(module: Any, libraries: list[Any]) -> None:
    """Link libraries into a module, each once and after all its callers, since the linker takes only what is called."""
    order: dict[Any, None] = {}

    def visit(library: Any) -> None:
        if library not in order:
            for callee in library._linking_libraries if isinstance(library, _LinkOnlyLibrary) else ():  # noqa: SLF001
                visit(callee)
            order[library] = None

    for library in libraries:
        visit(library)
    for library in reversed(order):
        own = library.own_module() if isinstance(library, _LinkOnlyLibrary) else library._get_module_for_linking()  # noqa: SLF001
        module.link_in(own, preserve=True)


class _EntryLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def finalize(self) -> None:
        _link(self._final_module, self._linking_libraries)
        self._linking_libraries: list[Any] = []
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Optimise once, without the auto-vectoriser, since the hot loops already use SIMD vectors."""
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        passes, builder = self.codegen._module_pass_manager(loop_vectorize=False, slp_vectorize=False)  # noqa: SLF001
        passes.run(self._final_module, builder)


class _QuickFlags(Flags):
    """These are numba's flags, made quicker to compare.

    numba compares flags whenever it types a call, and its own way to list them takes an eighth of a first start.
    """

    def values(self) -> dict[str, Any]:
        return _DEFAULT_FLAGS | self._values

    def __hash__(self) -> int:
        return _FLAGS_HASH


_DEFAULT_FLAGS, _FLAGS_HASH = Flags().values(), hash(Flags())


class _PlainCompiler(Compiler):
    """This compiler skips the passes for what the engine never has: closures, `with`, and whole-array arithmetic."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags = _QuickFlags(self.state.flags)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in UNUSED_PASSES]
        pipeline.finalize()
        return [pipeline]


class EntryCompiler(_PlainCompiler):
    """This compiles an entry point to machine code, linked and optimised with all that it calls."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class HelperCompiler(_PlainCompiler):
    """This compiles a function only as far as LLVM code, for its callers to link in."""

    def compile_extra(self, function: Any) -> Any:
        codegen = _WithoutEnvironments(self.state.targetctx.codegen())
        self.state.library = _LinkOnlyLibrary(codegen, function.__qualname__)
        return super().compile_extra(function)
