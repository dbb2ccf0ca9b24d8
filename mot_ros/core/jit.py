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
    if hasattr(compiled, "_cache"):
        save = compiled._cache.save_overload

        def save_if_there_is_room(*arguments: Any) -> None:
            with contextlib.suppress(OSError):
                save(*arguments)

        compiled._cache.save_overload = save_if_there_is_room
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile with numba, cached on disk where any folder can be written.

    numba's cache watches only a kernel's own file, so a kernel never calls one from another file.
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
