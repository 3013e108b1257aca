"""Variants of `lean_kernel` for the geometry, whose inner loops call many small functions."""

import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from zsrm_ros.compiled import lean_kernel, subroutine

Function = TypeVar("Function", bound=Callable[..., Any])
ZERO: Any = np.int64(0)  # For a plain 0, numba would compile each callee a second time.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}}
_IS_COMPILED = re.compile(rb"geometry\.compiling|from numba")


def entry(function: Function) -> Function:
    """A kernel that may call those of other files."""
    compiled: Any = lean_kernel(function, **_OPTIONS)
    with suppress(AttributeError):  # With the compiler turned off, it is a plain function.
        # Numba would keep a cached kernel although one that it calls, in another file, changed.
        compiled._cache._cache_file._source_stamp = _sources_stamp()
    return compiled


def inner(function: Function) -> Function:
    """The same, for other kernels to call. Python must not: it gets no wrapper."""
    return subroutine(function, **_OPTIONS)


def inline(function: Function) -> Function:
    """The same, and inlined into its callers."""
    return subroutine(function, forceinline=True, **_OPTIONS)


@cache
def _sources_stamp() -> int:
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))]
    return zlib.crc32(b"".join(source for source in sources if _IS_COMPILED.search(source)))
