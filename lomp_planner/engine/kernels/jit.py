"""How kernels are compiled, cached on disk and told to stop.

A kernel is a function over plain arrays that Numba compiles. It allocates nothing and releases the
GIL. Under ``NUMBA_DISABLE_JIT=1`` it runs as plain Python, where an index out of range raises.
"""

from __future__ import annotations

import functools
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]

FAR = 2**50
"""Longer than any real time, and safe to add to itself many times."""

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without Numba's runtime there is no reference counting, which would dominate the small helpers.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_HERE = Path(__file__).parent
_SIBLING = re.compile(r"^from lomp_planner\.engine\.kernels\.(\w+) import", re.MULTILINE)

# The type of a constant, without its value. Numba's annotations leave this function out.
_plain = cast(Any, numba.types).unliteral

KERNELS: list[Any] = []


@functools.cache
def _digest(module: str) -> bytes:
    """A hash of a kernel module's source, and of the siblings that it imports from."""
    source = (_HERE / f"{module}.py").read_text(encoding="utf-8")
    parts = [source.encode(), *map(_digest, _SIBLING.findall(source))]
    return hashlib.sha256(b"".join(parts)).digest()


@functools.cache
def _cache_folder(module: str) -> Path | None:
    """A writable folder named after all the source that goes into a module's kernels.

    Numba checks only the file of the function that it loads, so after an upgrade it could run a
    stale copy of a helper from another file.
    """
    name = f"kernels-{module}-{_digest(module).hex()[:16]}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    homes = [numba.config.CACHE_DIR, _HERE / "__pycache__", Path(user_cache) / "lomp_planner"]
    for home in filter(None, homes):
        folder = Path(home) / name
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    return None


def _folder_of(function: Callable[..., Any]) -> Path | None:
    return _cache_folder(function.__module__.rpartition(".")[2])


def is_on_disk(function: Callable[..., Any]) -> bool:
    """Whether a kernel can be loaded without compiling it."""
    folder = _folder_of(function)
    return folder is not None and any(folder.glob(f"*/*.{function.__name__}-*.nbi"))


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls."""
    chosen, folder = numba.config.CACHE_DIR, _folder_of(function)
    numba.config.CACHE_DIR = str(folder or chosen)
    try:
        compiled: _Function = numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = chosen
    if not numba.config.DISABLE_JIT:
        KERNELS.append(compiled)
    return compiled


def helper(function: _Function) -> _Function:
    """Compile a function into the kernels that call it."""
    return _callee(function, inline=True)


def subroutine(function: _Function) -> _Function:
    """As `helper`, for a large function: one copy is called, which compiles far quicker."""
    return _callee(function, inline=False)


def _callee(function: _Function, inline: bool) -> _Function:
    """Left alone, Numba would compile it again for each constant that a caller passes."""
    compiled = numba.njit(no_cpython_wrapper=True, forceinline=inline, **_OPTIONS)(function)
    if resolve := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda args, kws: resolve(tuple(map(_plain, args)), kws)
    return cast(_Function, compiled)


def _load_flag(_typing: Any, flag: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        array = context.make_array(flag)(context, builder, arguments[0])
        return builder.load_atomic(array.data, "monotonic", 8)

    return numba.int64(flag), emit


halted: Callable[[Ints], int] = (
    (lambda flag: int(flag[0])) if numba.config.DISABLE_JIT else intrinsic(_load_flag)
)
"""``flag[0]`` as another thread last set it. A plain read could be lifted out of the loop."""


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


prefetch: Callable[[NDArray[Any], int], None] = (
    (lambda _array, _index: None) if numba.config.DISABLE_JIT else intrinsic(_prefetch)
)
"""Ask the processor to cache ``array.flat[index]``, which need not exist, and go on at once."""
