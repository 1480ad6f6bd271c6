"""The disk cache of compiled kernels. Every use of numba's private interface is in this file.

numba's own cache notices a change only in a function's own file, and two processes can cross its index. Here each
compiled function is one file, written atomically and named by a hash of all that went into it, so an upgrade or a
second process can at worst compile again.
"""

import contextlib
import gc
import hashlib
import os
import pickle
import re
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import sigutils
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

_ROOT = Path(__file__).parent.parent.parent
_IMPORT = re.compile(r"^(?:from (bayesrepair[\w.]*) import (\([^)]*\)|.*)|import (bayesrepair[\w.]*))", re.MULTILINE)
_COMPILED = re.compile(r"^from bayesrepair\.engine(\.jit import| import .*\bjit\b)", re.MULTILINE)
_OUR_FILE = re.compile(r".+-[0-9a-f]{24}\.(bin|[0-9a-f]{32})")
_UNUSED_SECONDS = 30 * 86_400


def folder() -> Path:
    """Where compiled code is kept: ``BAYESREPAIR_CACHE``, or the user's cache folder."""
    return Path(os.environ.get("BAYESREPAIR_CACHE") or platformdirs.user_cache_dir("bayesrepair", appauthor=False))


@cache
def _kernel_file(module: str) -> Path | None:
    """The file of this module, if it holds compiled code."""
    path = _ROOT / f"{module.replace('.', '/')}.py"
    compiled = path.exists() and (path.name == "jit.py" or _COMPILED.search(path.read_text(encoding="utf-8")))
    return path if compiled else None


@cache
def _inputs(path: Path) -> tuple[str, set[Path]]:
    """A file's text with the numbers that it imports, which numba compiles in, and the kernel files that it imports."""
    text, modules = path.read_text(encoding="utf-8"), set()
    for package, names, whole in _IMPORT.findall(text):
        modules.add(package or whole)
        for name in re.findall(r"\w+", names):
            modules.add(f"{package}.{name}")
            if isinstance(number := getattr(sys.modules.get(package), "__dict__", {}).get(name), int | float):
                text += f"{name} = {number}"
    return text, {file for module in modules if (file := _kernel_file(module))}


@cache
def source_hash(path: str) -> str:
    """A hash of a source file and of every file of kernels that it imports, however indirectly."""
    found, waiting = set(), {Path(path)}
    while waiting:
        found |= waiting
        waiting = {other for each in waiting for other in _inputs(each)[1]} - found
    return hashlib.sha256("".join(sorted(_inputs(each)[0] for each in found)).encode()).hexdigest()


@cache
def _prune(place: Path) -> None:
    """Remove what no process has loaded for a month, such as the code of an older release. Others' files stay."""
    for path in place.iterdir():
        with contextlib.suppress(OSError):
            if _OUR_FILE.fullmatch(path.name) and time.time() - path.stat().st_mtime > _UNUSED_SECONDS:
                path.unlink()


class DiskCache(NullCache):
    """What a numba function asks for its compiled code. A folder that cannot be read or written costs only time."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        # Hashed now, with the code that was imported: the file may be upgraded under a running process.
        self._source = source_hash(function.__code__.co_filename)

    def path(self, signature: Any) -> Path:
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        machine = cpu_target.target_context.codegen().magic_tuple()
        key = repr((self._source, str(signature), versions, machine, numba.config.BOUNDSCHECK))
        return folder() / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.bin"

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        target_context.refresh()
        path = self.path(signature)
        try:
            content = path.read_bytes()
        except OSError:
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        if hashlib.sha256(content[32:]).digest() != content[:32]:
            return None
        return CompileResult._rebuild(target_context, *pickle.loads(content[32:]))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # holds an address of this process
            return
        path = self.path(signature)
        partial = path.with_suffix(f".{uuid.uuid4().hex}")
        content = dumps(result._reduce())
        try:
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            partial.write_bytes(hashlib.sha256(content).digest() + content)
            partial.replace(path)
            _prune(path.parent)
        except OSError:
            with contextlib.suppress(OSError):
                partial.unlink()


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Compiling makes many small objects, and searching them for garbage would take a tenth of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def cached_function(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """``numba.njit`` with this cache."""
    dispatcher = numba.njit(**options)(function)
    dispatcher._cache, dispatcher.compile = DiskCache(function), _without_collection()(dispatcher.compile)
    return dispatcher


def cached_callback(function: Callable[..., Any], signature: Any, options: dict[str, Any]) -> Any:
    """``numba.cfunc`` with this cache, not compiled until its ``compile`` is called."""
    compiled = CFunc(function, sigutils.normalize_signature(signature), locals={}, options=options)
    compiled._cache, compiled.compile = DiskCache(function), _without_collection()(compiled.compile)
    return compiled


def on_disk(callback: Any) -> bool:
    """Whether compiling this callback will only read a file."""
    return os.path.exists(callback._cache.path(callback._sig))
