"""Turns LLVM's intermediate form into callable machine code for this CPU."""

from __future__ import annotations

import ctypes
import ctypes.util
import os
import sys
import weakref
from functools import cache
from typing import Any

import llvmlite.binding as llvm

from ergatic.engine.symbolic.operations import LIBRARY


@cache
def target() -> tuple[str, str]:
    """Return the CPU's name and features. ERGATIC_CPU names a lesser one, such as x86-64, to compile for."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    for name in (*LIBRARY, "floor", "exp2", "exp10", "ldexp", "sincos", "memcpy", "memmove", "memset"):
        if hasattr(library, name):
            llvm.add_symbol(name, ctypes.cast(getattr(library, name), ctypes.c_void_p).value)
    if chosen := os.environ.get("ERGATIC_CPU"):
        return chosen, ""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""


def vector_width() -> int:
    """Return how many doubles one of the CPU's vector registers holds."""
    features = target()[1].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


def machine(effort: int) -> Any:
    cpu, features = target()
    triple = llvm.Target.from_triple(llvm.get_process_triple())
    return triple.create_target_machine(cpu=cpu, features=features, opt=effort, codemodel="jitdefault", jit=True)


def optimise(module: Any, effort: int, vectorise: bool = False) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=effort)
    options.loop_vectorization = options.slp_vectorization = vectorise
    builder = llvm.create_pass_builder(machine(effort), options)
    builder.getModulePassManager().run(module, builder)


class MachineCode:
    """Loaded code, from LLVM's text or from an object file. Its addresses hold for as long as it lives."""

    def __init__(self, text: str = "", effort: int = 2, object_file: bytes | None = None) -> None:
        context = llvm.create_context()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(text, context), machine(effort))
        weakref.finalize(self, _release, self._engine, context).atexit = False
        if object_file is not None:
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        return int(self._engine.get_function_address(name))


def _release(engine: Any, context: Any) -> None:
    """Free the engine first. The garbage collector might free its context first, and crash."""
    engine.close()
    context.close()
