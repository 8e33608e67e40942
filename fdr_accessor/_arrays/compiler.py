"""Run one source either as plain Python or, once that pays, compiled by numba.

A kernel is a loop over arrays. Its caller says how much work the call is, in microseconds of
plain Python on the machine where all the figures were measured. A kernel runs as Python until
its work so far has cost about as much as getting its machine code would.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from types import CodeType, FunctionType
from typing import Any, Generic, TypeVar, cast

import numpy as np

from fdr_accessor._arrays.kernel_cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., object])
_Array = TypeVar("_Array", bound=np.ndarray)
_Result = TypeVar("_Result")

# The work that it takes to start numba and load a kernel from its cache.
PATIENCE: float = 520_000
# Multiples of that: to load one more kernel, and to compile a call's kernels with an empty cache.
_ONCE_STARTED = 0.02
_WITHOUT_CACHE = 7.0

# The element types that a memoryview can index. Unaligned and object arrays have others.
_NATIVE_FORMATS = frozenset("dlq?")

_unregistered: list[Callable[..., object]] = []
_eager = ContextVar("eager", default=False)


def helper(function: _Function) -> _Function:
    """Let kernels call a function, which stays an ordinary one for everybody else."""
    _unregistered.append(function)
    return function


@contextmanager
def compiling(now: bool = True) -> Iterator[None]:
    """Compile each kernel that this thread calls, however little work it has."""
    token = _eager.set(now or _eager.get())
    try:
        yield
    finally:
        _eager.reset(token)


def as_view(array: _Array) -> _Array:
    """Give a kernel's own array as a `ScalarKernel` gets its arguments. Compiled, do nothing."""
    view = array.data
    if view.format in _NATIVE_FORMATS:
        return cast(_Array, view)
    return array


class Kernel(Generic[_Result]):
    """A loop over arrays. Call it with its work, and then its arguments."""

    _started = False  # whether any kernel has left Python in this process

    def __init__(self, function: Callable[..., _Result]) -> None:
        self.python = function
        self._work = 0.0
        self._compiled: Any = None  # numba's dispatcher, which compiles when it is first called
        self._cache: KernelCache | None = None
        self._may_not_pay = False  # whether compiling might serve only this process
        self._n_signatures = 0

    def __call__(self, work: float, *arguments: object) -> _Result:
        self._work += np.inf if _eager.get() else work + 1
        if self._should_compile():
            return self._run_compiled(arguments)
        return self._run_python(arguments)

    def _should_compile(self) -> bool:
        if Kernel._started:
            return self._work > PATIENCE * _ONCE_STARTED
        if self._work <= PATIENCE:
            return False
        # Only numba knows where its cache is, so this is not asked any sooner.
        if self._compiled is None:
            self._prepare()
        return not self._may_not_pay or self._work > PATIENCE * _WITHOUT_CACHE

    def _run_python(self, arguments: tuple[object, ...]) -> _Result:
        return self.python(*arguments)

    def _run_compiled(self, arguments: tuple[object, ...]) -> _Result:
        if self._compiled is None:
            self._prepare()
        Kernel._started = True
        try:
            result = self._compiled(*arguments)
        except Exception as error:
            # A running kernel can only run out of memory, so anything else came before it ran:
            # the cache has no room, or a damaged index.
            if isinstance(error, MemoryError) or self._cache is None:
                raise
            self._abandon_cache()
            return self._compiled(*arguments)
        # Not `signatures`, which takes longer to list than a small call takes to run.
        if len(self._compiled.overloads) > self._n_signatures:
            self._note_new_signature()
        return result

    def _prepare(self) -> None:
        """Import numba and look into the cache, but load and compile nothing yet."""
        try:
            compiled = _dispatcher(self.python, cached=True)
            files = KernelCache(compiled.stats.cache_path, self.python.__qualname__)
            files.remove_damaged()
        except (RuntimeError, OSError):  # there is nowhere to write
            self._may_not_pay = True
            self._compiled = _dispatcher(self.python, cached=False)
        else:
            self._cache = files
            # A second miss shows that the cache outlasts a process, as a container's does not.
            self._may_not_pay = files.is_empty() and not files.note_miss()
            self._compiled = compiled

    def _note_new_signature(self) -> None:
        self._n_signatures = len(self._compiled.overloads)
        if self._cache is not None and self._compiled.stats.cache_misses:
            self._cache.record_checksums()

    def _abandon_cache(self) -> None:
        with suppress(Exception):
            self._compiled.recompile()  # rewrites a damaged index, for the next process
        self._compiled = _dispatcher(self.python, cached=False)
        self._cache = None


class ScalarKernel(Kernel[_Result]):
    """A kernel that only reads and writes single elements, and so runs on memoryviews.

    Uncompiled, that is two to three times faster than on arrays. But the elements are Python's
    own numbers, which raise on a division by zero where compiled code gives infinity. And a
    memoryview has no methods of arrays, and no rows: `np.asarray` gives the array back.
    """

    def _run_python(self, arguments: tuple[object, ...]) -> _Result:
        return self.python(*_with_views(arguments))


def _with_views(values: tuple[object, ...]) -> list[object]:
    """Replace each array by a view of it, also inside a tuple that starts with an array."""
    converted = list(values)
    for i, value in enumerate(values):
        if isinstance(value, np.ndarray):
            converted[i] = as_view(value)
        elif isinstance(value, tuple) and value and isinstance(value[0], np.ndarray):
            converted[i] = tuple.__new__(type(value), _with_views(value))
    return converted


def _dispatcher(function: Callable[..., _Result], cached: bool) -> Any:
    """Hand a function to numba."""
    import numba
    from numba.extending import register_jitable

    _teach_numba_as_view()
    for pending in list(_unregistered):
        register_jitable(error_model="numpy")(pending)
    _unregistered.clear()
    # numba's cache watches only the kernel's own file, but formulas live in others too. And the
    # files may be zipped, or newer than the code that runs, so the name comes from that code.
    description = "".join([numba.__version__, *_describe(function, set())])
    digest = hashlib.sha256(description.encode()).hexdigest()
    function.__qualname__ = f"{function.__name__}_{digest[:16]}"
    # No fastmath: compiled and uncompiled runs must agree to the last bit.
    return numba.njit(cache=cached, error_model="numpy", nogil=True)(function)


@cache
def _teach_numba_as_view() -> None:
    from numba.extending import overload

    overload(as_view)(lambda array: lambda array: array)


def _describe(value: object, seen: set[object]) -> Iterator[str]:
    """Spell out a function with every function, constant and tuple type that it uses."""
    if isinstance(value, FunctionType):
        if value not in seen:
            seen.add(value)
            used = [value.__globals__.get(name) for name in value.__code__.co_names]
            for part in (value.__code__, *used, *value.__annotations__.values()):
                yield from _describe(part, seen)
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()}{value.co_names}"
        for constant in value.co_consts:
            yield from _describe(constant, seen)
    elif isinstance(value, np.ndarray):
        yield repr(value.tolist())
    elif isinstance(value, int | float | tuple):
        yield repr(value)
    else:
        yield repr(getattr(value, "_fields", None))
