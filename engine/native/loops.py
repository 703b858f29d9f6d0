"""Solver loops as machine code, cached on disk so that only their first use needs Numba.

Numba's own cache would load Numba in every process, and does not notice a change in an imported function.
"""

from __future__ import annotations

import contextlib
import ctypes
import hashlib
import logging
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import platformdirs

from ergatic.engine.native import jit
from ergatic.engine.native.struct import Struct

_lock = threading.Lock()
_loaded: list[jit.MachineCode] = []


def cache_folder() -> Path:
    return Path(os.environ.get("ERGATIC_CACHE_DIR") or platformdirs.user_cache_dir("ergatic", appauthor=False))


@cache
def compiled(loop: Callable[[Any], int], record: type[Struct], vectorise: bool = False) -> Callable[[int], int]:
    """Return a loop as a function of its record's address. It runs without the GIL."""
    with _lock:
        path = cache_folder() / f"{loop.__name__}-{_fingerprint(loop)}.bin"
        code = _read(path)
        if code is None:
            logging.getLogger("ergatic").info("Compiling the solver for this machine; later runs start at once.")
            code = _compile(loop, record, vectorise, path)
            write_cache(path, code)
        _loaded.append(machine_code := jit.MachineCode(object_file=code))
    return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(machine_code.address("entry"))


def _compile(*job: Any) -> bytes:
    """Run Numba in a process of its own, where it can be told not to optimise.

    It would optimise each function again inside every caller, which takes four times as long as one pass at the end.
    """
    settings = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    settings |= {"NUMBA_OPT": "0", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    command = [sys.executable, "-P", "-c", "from ergatic.engine.native.lowering import main; main()"]
    finished = subprocess.run(command, input=pickle.dumps(job), env=settings, capture_output=True)
    if finished.returncode:
        raise RuntimeError(f"Numba could not compile the solver:\n{finished.stderr.decode(errors='replace')}")
    return finished.stdout


def _fingerprint(loop: Callable[..., Any]) -> str:
    digest = hashlib.sha256(repr((llvmlite.__version__, sys.platform, jit.target())).encode())
    compiler = [Path(__file__).with_name(f"{name}.py") for name in ("jit", "lowering", "struct")]
    for source in (*compiler, *sorted(Path(loop.__code__.co_filename).parent.glob("*.py"))):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:24]


def _read(path: Path) -> bytes | None:
    """Return cached code, unless it is missing or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    return content[32:] if content[:32] == hashlib.sha256(content[32:]).digest() else None


def write_cache(path: Path, code: bytes) -> None:
    """Cache code whole or not at all. Without a cache, the next process only compiles again."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder) / path.name
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(path)
