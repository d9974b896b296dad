"""How kernels are written, where their compiled code is kept, and how they are told to stop.

A kernel is a function over plain arrays that Numba compiles at its first call. It allocates nothing
and releases the GIL. Within `interpreted`, and under ``NUMBA_DISABLE_JIT=1``, it runs as plain
Python, where an index out of range raises. Only ``compiler`` imports Numba.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import re
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]

FAR = 2**50
"""Longer than any real time, and safe to add to itself many times."""

_Function = TypeVar("_Function", bound=Callable[..., Any])

_HERE = Path(__file__).parent
_SIBLING = re.compile(r"^from lomp_planner\.engine\.kernels\.(\w+) import", re.MULTILINE)
_interpreting = threading.Event()

KERNELS: list[Kernel] = []
CALLEES: dict[Callable[..., Any], bool] = {}
"""The functions that only kernels call, and whether each is inlined."""


class Kernel:
    """A function that Python calls, with Numba's version of it once there is one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.__name__ = function, function.__name__
        self.compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        """Run it. Either way, numbers come back as Python's own."""
        if _interpreting.is_set():
            with np.errstate(over="ignore"):  # Hashes wrap round.
                return _to_python(self.function(*arguments))
        if self.compiled is None:
            from lomp_planner.engine.kernels.compiler import compiled

            self.compiled = compiled(self)
        return self.compiled(*arguments)

    @property
    def signatures(self) -> list[Any]:
        """The types of arguments for which this process has its compiled code."""
        return getattr(self.compiled, "signatures", [])

    @property
    def folders(self) -> list[Path]:
        """Where its compiled code may be, named after all the source that goes into it.

        Numba checks only the file of the function that it loads, so after an upgrade it could run a
        stale copy of a helper from another file.
        """
        module = self.function.__module__.rpartition(".")[2]
        digest = hashlib.sha256(_digest(module) + _digest("compiler")).hexdigest()
        user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
        homes = os.environ.get("NUMBA_CACHE_DIR"), _HERE / "__pycache__", f"{user}/lomp_planner"
        return [Path(home, f"kernels-{module}-{digest[:16]}") for home in homes if home]

    def stored_in(self, machine: str = "*") -> Path | None:
        """A folder with its compiled code for that kind of machine, or for any."""
        for folder in self.folders:
            with contextlib.suppress(OSError):
                for index in folder.glob(f"{machine}/*.{self.__name__}-*.nbi"):
                    return index.parent
        return None


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls."""
    KERNELS.append(Kernel(function))
    return cast(_Function, KERNELS[-1])


def helper(function: _Function) -> _Function:
    """Compile a function into the kernels that call it."""
    CALLEES[function] = True
    return function


def subroutine(function: _Function) -> _Function:
    """As `helper`, for a large function: one copy is called, which compiles far quicker."""
    CALLEES[function] = False
    return function


def halted(flag: Ints) -> int:
    """``flag[0]`` as another thread last set it. A plain read could be lifted out of the loop."""
    return int(flag[0])


def prefetch(array: NDArray[Any], index: int) -> None:
    """Ask the processor to cache ``array.flat[index]``, which need not exist, and go on at once."""


@contextlib.contextmanager
def interpreted() -> Iterator[None]:
    """Run all kernels as plain Python, in every thread."""
    _interpreting.set()
    try:
        yield
    finally:
        _interpreting.clear()


def _to_python(result: Any) -> Any:
    if type(result) is tuple:
        return tuple(map(_to_python, result))
    return result.item() if isinstance(result, np.generic) else result


@functools.cache
def _digest(module: str) -> bytes:
    """A hash of a kernel module's source, and of the siblings that it imports from."""
    source = (_HERE / f"{module}.py").read_text(encoding="utf-8")
    parts = [source.encode(), *map(_digest, _SIBLING.findall(source))]
    return hashlib.sha256(b"".join(parts)).digest()
