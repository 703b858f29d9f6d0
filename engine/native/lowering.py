"""Compiles a solver loop with Numba into an object file that needs neither Numba nor Python to run."""

from __future__ import annotations

import gc
import pickle
import sys
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import extending, types
from numba.core import itanium_mangler
from numba.core.typing.templates import AttributeTemplate

from ergatic.engine.native import jit
from ergatic.engine.native.loops import write_cache
from ergatic.engine.native.struct import NATIVE_FUNCTIONS, Struct, call, shifted

# Without reference counts and Python's division errors, nothing in a loop calls back into a runtime.
_ENTRY_OPTIONS = {"error_model": "numpy", "_nrt": False, "fastmath": {"contract"}}
_OPTIONS = {**_ENTRY_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_TYPES = {
    "float": types.float64,
    "int": types.int64,
    "Floats": types.CPointer(types.float64),
    "Ints": types.CPointer(types.int64),
}
_WORD = ir.IntType(64)


class StructType(types.Type):  # type: ignore[misc]
    """A pointer to a Struct's buffer."""

    def __init__(self, record: type[Struct]) -> None:
        self.fields = record.fields
        super().__init__(record.__name__)


extending.register_model(StructType)(extending.models.OpaqueModel)


@extending.infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, record: StructType, name: str) -> Any:
        return _TYPES[record.fields[name][0]] if name in record.fields else None


def _word(builder: Any, base: Any, index: Any, pointee: Any) -> Any:
    return builder.bitcast(builder.gep(builder.bitcast(base, _WORD.as_pointer()), [index]), pointee.as_pointer())


@extending.lower_getattr_generic(StructType)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, record: StructType, base: Any, name: str) -> Any:
    kind, word = record.fields[name]
    value_type = context.get_value_type(_TYPES[kind])
    if kind in ("float", "int"):
        return builder.load(_word(builder, base, _WORD(word), value_type))
    offset = builder.load(_word(builder, base, _WORD(word), _WORD))
    offset.set_metadata("invariant.load", builder.module.add_metadata([]))  # only Python moves an array
    return builder.bitcast(_word(builder, base, offset, _WORD), value_type)


@extending.lower_setattr_generic(StructType)  # type: ignore[untyped-decorator]
def _write_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    kind, word = signature.args[0].fields[name]
    value = context.cast(builder, args[1], signature.args[1], _TYPES[kind])
    builder.store(value, _word(builder, args[0], _WORD(word), value.type))


@extending.intrinsic  # type: ignore[untyped-decorator]
def _offset(typing_context: Any, pointer: Any, start: Any) -> Any:
    return pointer(pointer, types.int64), lambda context, builder, signature, args: builder.gep(args[0], [args[1]])


@extending.intrinsic  # type: ignore[untyped-decorator]
def _jump_to(typing_context: Any, address: Any, time: Any, states: Any, memory: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kernel = ir.FunctionType(ir.VoidType(), [arg.type for arg in args[1:]])
        builder.call(builder.inttoptr(args[0], kernel.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.void(types.int64, types.float64, states, memory, out), generate


@extending.overload(shifted, jit_options=_OPTIONS)
def _shifted(array, start):  # type: ignore[no-untyped-def]
    return lambda array, start: _offset(array, start)


@extending.overload(call, jit_options=_OPTIONS)
def _call(record, kernel, time, states, memory, out):  # type: ignore[no-untyped-def]
    return lambda record, kernel, time, states, memory, out: _jump_to(record.kernels[kernel], time, states, memory, out)


def object_file(loop: Callable[[Any], int], record: type[Struct], vectorise: bool) -> bytes:
    """Return code with one function, `entry`, that takes the record's address."""
    for function in NATIVE_FUNCTIONS:
        extending.register_jitable(**_OPTIONS)(function)
    wrapper = numba.cfunc(types.int64(StructType(record)), **_ENTRY_OPTIONS)(loop)
    module = llvm.parse_assembly(wrapper.inspect_llvm())
    for value in (*module.functions, *module.global_variables):
        if value.name == wrapper.native_name:
            value.name = "entry"
        elif not value.is_declaration:
            value.linkage = "internal"
    for function, attribute in NATIVE_FUNCTIONS.items():
        stem = itanium_mangler.mangle_identifier(f"{function.__module__}.{function.__name__}").removesuffix("E")
        for definition in module.functions if attribute else ():
            if definition.name.startswith(f"_Z{stem}"):
                definition.add_function_attribute(attribute)
    jit.optimise(module, 3, vectorise)
    for function in module.functions:
        # Should LLVM have kept the path that reports an exception, which no loop raises, it must still link.
        if function.is_declaration and function.name.startswith(("numba_", "NRT_", "Py")):
            module.link_in(llvm.parse_assembly(f"define void @{function.name}() {{ unreachable }}"))
    code: bytes = jit.machine(3).emit_object(module)
    return code


def main() -> None:
    """Read a job from standard input, and write the object file to standard output."""
    gc.disable()
    loop, record, vectorise, cache_path = pickle.load(sys.stdin.buffer)
    code = object_file(loop, record, vectorise)
    try:
        sys.stdout.buffer.write(code)
        sys.stdout.flush()
    except OSError:  # the caller was ended, as by a time limit; the next one need not start over
        write_cache(cache_path, code)
