"""Decorators for numba kernels, and their disk cache.

Numba notices a change to a kernel's own file, but not to the files it calls into. So each
module's cache folder is named by a hash of its source and of every opsim module it imports.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.core.event
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

_OPSIM_IMPORT = re.compile(r"^from (opsim[\w.]*) import", re.MULTILINE)
# Fused and reordered arithmetic lets loops vectorise, while NaN and infinity keep their meaning.
_REORDERED = {"contract", "reassoc", "nsz", "arcp"}
# Without reference counting and a Python entry point, a function compiles and runs much faster.
_INNER = {"_nrt": False, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """A compiled function that Python calls, or that allocates arrays."""
    return _compile(function, fastmath={"contract"})


def inner(function: Function) -> Function:
    """A compiled function that only compiled code calls. It may not allocate."""
    return _compile(function, fastmath={"contract"}, **_INNER)


def inline(function: Function) -> Function:
    """A few lines that are compiled into each caller."""
    return _compile(function, fastmath={"contract"}, forceinline=True, **_INNER)


def vectorised(function: Function) -> Function:
    """An inner function whose sums may be taken in any order."""
    return _compile(function, fastmath=_REORDERED, **_INNER)


@contextmanager
def on_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` whenever a kernel has to be compiled because the cache lacks it."""

    class Listener(numba.core.event.Listener):  # type: ignore[misc]
        def on_start(self, event: object) -> None:
            notify()

        def on_end(self, event: object) -> None:
            pass

    with numba.core.event.install_listener("numba:compile", Listener()):
        yield


def _compile(function: Function, **options: object) -> Function:
    # Numba reads this setting when it decorates, so the caller's own kernels are unaffected.
    callers_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_root() / _fingerprint(function.__module__))
    try:
        decorate = numba.njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        return cast(Function, _without_literals(decorate(function)))
    finally:
        numba.config.CACHE_DIR = callers_folder


def _without_literals(dispatcher: Any) -> Any:
    """Numba would compile a function again for each constant that it is called with."""
    if resolve := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, keywords: resolve(
            tuple(numba.types.unliteral(argument) for argument in args), keywords
        )
    return dispatcher


@cache
def _cache_root() -> Path:
    root = Path(os.environ.get("OPSIM_CACHE") or platformdirs.user_cache_dir("opsim"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        # A private folder, since the cache holds code that will be run.
        return Path(tempfile.mkdtemp(prefix="opsim-cache-"))
    return root


@cache
def _fingerprint(module: str) -> str:
    path = Path(__file__).parent.parent.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_text(encoding="utf-8") if path.exists() else ""
    imported = "".join(_fingerprint(name) for name in _OPSIM_IMPORT.findall(source))
    return hashlib.sha256((source + imported).encode()).hexdigest()[:16]
