"""Compiling with numba, through a per-user cache on disk that is never required."""

import hashlib
import os
import shutil
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite.binding
import numba
import numpy as np
import platformdirs

from pde_sim.files import drafting
from pde_sim.solver.tuned.machine import pick

# Fused multiply-adds are allowed; reordering sums, and assuming that NaN cannot occur, are not.
OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy"}
_ROW = numba.void(*[numba.types.CPointer(numba.float64)] * 6, numba.intp)
_LOCK = threading.RLock()
_COMPILED: dict[str, Any] = {}


def folder() -> Path:
    root = os.environ.get("PDE_SIM_CACHE") or platformdirs.user_cache_dir("pde-sim")
    # Machines that share a home folder must not share machine code.
    machine = f"{sys.implementation.cache_tag}-{llvmlite.binding.get_host_cpu_name()}"
    return Path(root).absolute() / f"numba-{numba.__version__}-{machine}"


def compiled_row(source: str) -> int:
    """The address of the machine code for a kernel's source."""
    name = f"pde_sim_kernel_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    path = folder() / f"{name}.py"

    def build(cache: bool) -> Any:
        if cache:
            _store(path, source)
        # numba wants a file and a module for what it caches. We run our text, not the file's.
        module = sys.modules[name] = ModuleType(name)
        module.__dict__.update(np=np, pick=pick)
        exec(compile(source, str(path), "exec"), module.__dict__)
        return numba.cfunc(_ROW, cache=cache, **OPTIONS)(module.row)

    return _once(name, build).address


def compiled(function: Callable[..., Any], signature: Any) -> Any:
    """One of our own functions, compiled so that it releases the interpreter's lock."""
    return _once(
        function.__name__,
        lambda cache: numba.njit(signature, cache=cache, nogil=True, **OPTIONS)(function),
    )


def _once(name: str, build: Callable[[bool], Any]) -> Any:
    with _LOCK:
        if name not in _COMPILED:
            _COMPILED[name] = _through_cache(folder() / name, build)
        return _COMPILED[name]


def _through_cache(place: Path, build: Callable[[bool], Any]) -> Any:
    users, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(place)
    try:
        place.mkdir(parents=True, exist_ok=True)
        if os.access(place, os.W_OK):
            return build(True)
    except Exception:
        # A damaged entry can fail in any way. Drop it; a true error shows again just below.
        shutil.rmtree(place, ignore_errors=True)
    finally:
        numba.config.CACHE_DIR = users
    return build(False)


def _store(path: Path, source: str) -> None:
    with suppress(OSError):
        if path.read_bytes() == source.encode():
            return
    with drafting(path) as draft:
        draft.write_bytes(source.encode())
        # numba keys its entries on the file's time, so every writer must give it the same one.
        os.utime(draft, (1e9, 1e9))
