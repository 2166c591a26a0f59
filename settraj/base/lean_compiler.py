"""A shorter way through Numba and LLVM, for functions that are plain loops and allocate nothing.

Most of Numba's time goes to features that such functions do not use, and to work that it repeats.
Everything here only leaves work out. It leans on Numba's internals, so it is used only with the
releases that it was tried on. Later ones compile the same functions in their usual way.
"""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler, types

IS_SUPPORTED = numba.version_info.short <= (0, 68)
_UNUSED_PASSES = {
    # closures, comprehensions, `with` and `raise`
    "ir_processing", "inline_closure_likes", "make_function_op_code_to_jit_function",
    "with_lifting", "Rewrite dynamic raises",
    # constants that are known as types, and branches on them
    "rewrite_semantic_constants", "find_literally", "literal_unroll", "LiteralPropagation",
    "dead_branch_prune",
    # array expressions, and inlining, which LLVM does
    "nopython_rewrites", "inline_inlinables", "inline_overloads",
    # variables that change their type, and releasing arrays
    "reconstruct_ssa", "strip_phis", "ir_legalization",
}  # fmt: skip
_SIGNATURES: dict[tuple[int, ...], tuple[Any, ...]] = {}
"""The signatures found so far, by the ids of the operation, the context and the argument types."""


class LeanCompiler(compiler.CompilerBase):
    """Numba's compiler without `_UNUSED_PASSES`. It types each built-in operation only once."""

    def define_pipelines(self) -> list[Any]:
        self.state.library = _Library(self.state.targetctx.codegen(), self.state.func_id.func_name)
        self.state.library.enable_object_caching()
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _UNUSED_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        usual = types.BaseFunction.get_call_type
        types.BaseFunction.get_call_type = _signature
        try:
            return super().compile_extra(function)
        finally:
            types.BaseFunction.get_call_type = usual


def _signature(
    operation: Any, context: Any, arguments: Any, named: Any,
    search: Callable[..., Any] = types.BaseFunction.get_call_type,
) -> Any:  # fmt: skip
    """The signature of an `operation` on these types, for which Numba would `search` every time.

    One that Numba implements by compiling a function is not kept: it depends on the options.
    """
    key = tuple(map(id, (operation, context, *arguments)))
    if not named and key in _SIGNATURES:
        return _SIGNATURES[key][0]
    found = search(operation, context, arguments, named)
    if not named and operation.get_impl_key(found) is operation.typing_key:
        _SIGNATURES[key] = found, operation, context, *arguments  # which keeps their ids in use
    return found


class _Library(codegen.JITCodeLibrary):
    """One function's LLVM code, which is optimised once, without unrolling or vectorising loops.

    A helper is left as it is until it has been inlined, and gets no machine code of its own. The
    wrapper through which Python calls a function has no loop, and is not optimised at all.
    """

    _has_wrapper = False

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):
                self._has_wrapper = True
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        if self._has_wrapper:
            options = llvm.create_pipeline_tuning_options(speed_level=2)
            options.loop_unrolling = options.loop_vectorization = False
            builder = llvm.create_pass_builder(self.codegen._tm, options)
            builder.getModulePassManager().run(self._final_module, builder)
        else:
            for function in self._final_module.functions:
                if not function.is_declaration and function.linkage == llvm.Linkage.external:
                    function.linkage = "available_externally"
