"""The one way that inner loops are compiled."""

from __future__ import annotations

import contextlib
import importlib
import os
import sys
import tempfile
from collections.abc import Callable
from typing import Any, TypeVar, cast


def _import_numba() -> Any:
    """numba dies on import beside a `coverage` older than 7.6, as Ubuntu 24.04's is. It works without any."""
    coverage = sys.modules.pop("coverage", None)
    cast(Any, sys.modules)["coverage"] = None
    try:
        importlib.import_module("numba.core.event")
        return importlib.import_module("numba")
    finally:
        del sys.modules["coverage"]
        if coverage:
            sys.modules["coverage"] = coverage


numba = _import_numba()
Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering lets loops vectorise. The flags that assume away NaN and infinity stay off, since kernels test for both.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}


def on_compile(callback: Callable[[], object]) -> None:
    """Call this whenever a kernel is about to be compiled, rather than loaded from the cache."""
    methods = {"on_start": lambda *_: callback(), "on_end": lambda *_: None}
    numba.core.event.register("numba:compile", type("Listener", (numba.core.event.Listener,), methods)())


def _cached(function: Function) -> Function:
    compiled = numba.njit(cache=True, **_OPTIONS)(function)
    if cache := getattr(compiled, "_cache", None):
        save = cache.save_overload

        def save_if_there_is_room(*arguments: Any) -> None:
            with contextlib.suppress(OSError):
                save(*arguments)

        def load_without_the_compiler(signature: Any, context: Any) -> Any:
            """numba's own loader first imports its whole compiler and much of SciPy: a third of a second."""
            numba.core.runtime.rtsys.initialize(context)
            with contextlib.suppress(OSError):
                return cache._load_overload(signature, context)

        # numba watches only a kernel's own file, yet compiles into it the kernels that it calls from other files.
        called = [getattr(function.__globals__.get(name), "_cache", None) for name in function.__code__.co_names]
        with contextlib.suppress(AttributeError):
            cache._cache_file._source_stamp = [each._cache_file._source_stamp for each in (cache, *called) if each]
        cache.save_overload = save_if_there_is_room
        if hasattr(cache, "_load_overload"):
            cache.load_overload = load_without_the_compiler
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile with numba, cached on disk where any folder can be written.

    A kernel that is called from another file's is imported by its own name, so that the cache sees it change.
    """
    try:
        return _cached(function)
    except RuntimeError:
        pass
    # Neither the install space nor home can be written. The cache holds code, so only a private folder will do.
    folder = os.path.join(tempfile.gettempdir(), f"mot_ros-numba-{os.getuid()}")
    try:
        os.makedirs(folder, mode=0o700, exist_ok=True)
        status = os.lstat(folder)
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            numba.config.CACHE_DIR = folder
        return _cached(function)
    except (OSError, RuntimeError):
        return cast(Function, numba.njit(**_OPTIONS)(function))
