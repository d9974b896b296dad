"""Numba's version of each kernel, and its cache on disk.

A kernel is compiled from a copy, whose globals have Numba's version of each function that it calls.
So the original can still run as plain Python.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import caching, cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from lomp_planner.engine.kernels.jit import CALLEES, Kernel, halted, prefetch

# Without Numba's runtime there is no reference counting, which would dominate the small helpers.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

# Numba's annotations leave these out.
_types, _caching = cast(Any, numba.types), cast(Any, caching)

_lock = threading.Lock()
_globals: dict[str, dict[str, Any]] = {}


def compiled(kernel: Kernel) -> Any:
    """Numba's dispatcher for a kernel, which loads or compiles it when it is called."""
    if numba.config.DISABLE_JIT:
        return kernel.function
    with _lock:
        return _version_of(kernel)


@functools.cache
def machine() -> str:
    """A name for all that compiled code depends on besides its source, such as the processor."""
    processor = cast(Any, cpu_target).target_context.codegen().magic_tuple()
    facts = processor, numba.__version__, sys.version_info[:2]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _version_of(value: Any) -> Any:
    """What compiled code sees in place of a global."""
    if not isinstance(value, Kernel | FunctionType):
        return value
    if value not in _versions and (isinstance(value, Kernel) or value in CALLEES):
        version = _kernel(value) if isinstance(value, Kernel) else _callee(value, CALLEES[value])
        _versions.setdefault(value, version)
    return _versions.get(value, value)


def _copy(function: Callable[..., Any]) -> Callable[..., Any]:
    module = function.__module__
    if module not in _globals:
        names = _globals[module] = dict(function.__globals__)
        # The module's other functions come back here, and get the same dictionary.
        names.update({name: _version_of(value) for name, value in names.items()})
    return FunctionType(function.__code__, _globals[module], argdefs=function.__defaults__)


def _kernel(kernel: Kernel) -> Any:
    dispatcher = numba.njit(**_OPTIONS)(_copy(kernel.function))
    if folder := kernel.stored_in(machine()) or _writable(kernel):
        dispatcher._cache = _cache_in(folder, dispatcher.py_func)
    return dispatcher


def _callee(function: Callable[..., Any], inline: bool) -> Any:
    """Left alone, Numba would compile it again for each constant that a caller passes."""
    callee = numba.njit(no_cpython_wrapper=True, forceinline=inline, **_OPTIONS)(_copy(function))
    resolve = callee.get_call_template
    callee.get_call_template = lambda args, kws: resolve(tuple(map(_types.unliteral, args)), kws)
    return callee


def _writable(kernel: Kernel) -> Path | None:
    for folder in (home / machine() for home in kernel.folders):
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def _cache_in(folder: Path, function: Callable[..., Any]) -> Any:
    """Numba's own cache would refuse a read-only folder, and one made for another install path."""

    class Locator(_caching.InTreeCacheLocator):  # type: ignore[misc,name-defined]
        @classmethod
        def from_function(cls, py_func: Any, py_file: str) -> Any:
            return cls(py_func, py_file)

        def get_cache_path(self) -> str:
            return str(folder)

        def get_source_stamp(self) -> str:
            return folder.parent.name

    class Store(_caching.CompileResultCacheImpl):  # type: ignore[misc,name-defined]
        _locator_classes = (Locator,)

    class Cache(_caching.FunctionCache):  # type: ignore[misc,name-defined]
        _impl_class = Store

        def _guard_against_spurious_io_errors(self) -> Any:
            return contextlib.suppress(OSError)  # A full disk, say, only costs compiling again.

    return Cache(function)


def _load_flag(_typing: Any, flag: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        array = context.make_array(flag)(context, builder, arguments[0])
        return builder.load_atomic(array.data, "monotonic", 8)

    return numba.int64(flag), emit


def _prefetch(_typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        place = builder.gep(data, [context.cast(builder, arguments[1], index, numba.intp)])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        read, every_level, of_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(hint, [builder.bitcast(place, cgutils.voidptr_t), read, every_level, of_data])
        return context.get_dummy_value()

    return numba.void(array, index), emit


_versions: dict[object, Any] = {halted: intrinsic(_load_flag), prefetch: intrinsic(_prefetch)}
