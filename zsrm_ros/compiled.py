"""Compiled kernels: their decorators, and compiling them on two cores at the first start.

The shortcuts from `_remembered_call_type` on reach into numba. The tests run them on its lowest
supported version too.
"""

import ctypes
import gc
import os
import signal
import subprocess
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, codegen, compiler, event, types
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])
WarmUp = Callable[[], object]

_HELPER = (
    "import sys; sys.path[:] = sys.argv[2:]; from zsrm_ros.compiled import help_compile; "
    "help_compile(sys.argv[1].split())"
)
_PR_SET_PDEATHSIG = 1  # linux/prctl.h
_HELPER_PATIENCE_S = 120.0
_LEAN_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_NEEDLESS = {
    *("WithLifting", "InlineClosureLikes", "MakeFunctionToJitFunction", "InlineInlinables"),
    *("LiteralUnroll", "LiteralPropagationSubPipelinePass", "InlineOverloads", "NopythonRewrites"),
}
_MODULES: dict[str, bool] = {}  # those with kernels, and whether they can be kept on disk
_CODE_BYTES: Counter[str] = Counter()  # of each one's kernels, which tells how long they compile


def kernel(function: Function, **options: Any) -> Function:
    """Compile with numba, keeping the result on disk wherever a folder is writable."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # A read-only install with a read-only home compiles at each start.
        return cast(Function, numba.njit(**options)(function))


def lean_kernel(function: Function, **options: Any) -> Function:
    """A kernel that compiles and loads sooner, for a quick start.

    It cannot allocate: its caller brings the arrays, and so no reference has to be counted. Give
    the module a function `warm_up()` that calls it, for `warming_up` to find.
    """
    _CODE_BYTES[function.__module__] += len(function.__code__.co_code)
    compiled: Any = kernel(function, pipeline_class=_Lean, **options | _LEAN_OPTIONS)
    cache = getattr(compiled, "_cache", None)  # None with the compiler turned off
    _MODULES[function.__module__] = not isinstance(cache, caching.NullCache)
    with suppress(AttributeError):  # Nothing is on disk, or this numba loads in another way.
        _load_lightly(cache)
    return cast(Function, compiled)


def subroutine(function: Function, **options: Any) -> Function:
    """For kernels to call, and never Python. It compiles in half a kernel's time."""
    _MODULES.setdefault(function.__module__, True)
    options |= _LEAN_OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": _LeftToCaller}
    return cast(Function, numba.njit(**options)(function))


@contextmanager
def warming_up(*first: WarmUp) -> Iterator[None]:
    """By the block's end, the kernels of `first` and of every imported module are ready.

    Another process starts to compile at once, on `first`, which should be the slowest. This one
    joins in after the block.
    """
    ours = [module for name, module in list(sys.modules.items()) if name.startswith("zsrm_ros.")]
    found = [vars(module)["warm_up"] for module in ours if "warm_up" in vars(module)]
    found.sort(key=lambda task: -_CODE_BYTES[task.__module__])  # so that both processes end as one
    cold = [task for task in dict.fromkeys([*first, *found]) if not _loads(task)]
    with ExitStack() as sharing:
        if len(cold) > 1 and has_two_cores() and all(_MODULES.values()):
            with suppress(OSError):
                sharing.enter_context(_shared(cold))
        yield
    for task in cold:
        task()


def has_two_cores() -> bool:
    allowed = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    return (allowed or 1) > 1


def help_compile(names: Sequence[str]) -> None:
    """The other process. Each byte of its input is the number of a task to take."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    while number := os.read(0, 1):
        module, function = names[number[0]].split(":")
        getattr(import_module(module), function)()
    os._exit(0)


@contextmanager
def _shared(tasks: Sequence[WarmUp]) -> Iterator[None]:
    names = " ".join(f"{task.__module__}:{task.__name__}" for task in tasks)
    reading, writing = os.pipe()
    with open(reading, "rb", buffering=0) as queue:
        with open(writing, "wb") as filling:
            filling.write(bytes(range(len(tasks))))
        # Whatever goes wrong there happens again here, where it can be reported.
        with subprocess.Popen(
            [sys.executable, "-c", _HELPER, names, *map(str, sys.path)],
            stdin=queue,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ) as helper:
            try:
                yield
                while number := queue.read(1):
                    tasks[number[0]]()
                with suppress(subprocess.TimeoutExpired):
                    helper.wait(_HELPER_PATIENCE_S)
            finally:
                helper.kill()


class _NotOnDiskError(Exception):
    pass


_FUNCTION: Any = types.BaseFunction
_call_type = _FUNCTION.get_call_type
_CALL_TYPES: dict[tuple[Any, ...], Any] = {}


def _remembered_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    """Numba would search all its templates again for each `+`, three times over."""
    if keywords or getattr(function.typing_key, "__module__", "") != "_operator":
        return _call_type(function, context, arguments, keywords)
    if (key := (function, *arguments)) not in _CALL_TYPES:
        _CALL_TYPES[key] = _call_type(function, context, arguments, keywords)
    return _CALL_TYPES[key]


class _Compiling(event.Listener):
    """Numba's passes make millions of objects, which the collector would search over and over."""

    def __init__(self) -> None:
        self.only_loading = threading.local()
        self._depth, self._was_collecting = 0, False

    def on_start(self, started: Any) -> None:
        if not self._depth:
            self._was_collecting = gc.isenabled()
        self._depth += 1
        if started.data["dispatcher"].py_func.__module__ in _MODULES:
            if getattr(self.only_loading, "on", False):
                raise _NotOnDiskError
            gc.disable()
            _FUNCTION.get_call_type = _remembered_call_type

    def on_end(self, ended: Any) -> None:
        self._depth -= 1
        if not self._depth:
            _FUNCTION.get_call_type = _call_type
            if self._was_collecting:
                gc.enable()


_COMPILING = _Compiling()
event.register("numba:compile", _COMPILING)


def _loads(task: WarmUp) -> bool:
    """Run it, unless that would compile something."""
    _COMPILING.only_loading.on = True
    try:
        task()
    except _NotOnDiskError:
        return False
    finally:
        _COMPILING.only_loading.on = False
    return True


def _load_lightly(cache: Any) -> None:
    """Numba would first import all that it can compile, SciPy's linear algebra included."""
    guard, load = cache._guard_against_spurious_io_errors, cache._load_overload

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with guard():
            return load(signature, context)

    cache.load_overload = load_overload


class _OptimizedOnce(codegen.JITCodeLibrary):
    """Numba would optimize each function, then the whole module, and then that again."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes = self._codegen._module_pass_manager()
        manager, *builder = passes if isinstance(passes, tuple) else [passes]  # by numba's version
        manager.run(self._final_module, *builder)


class _Unlinked(_OptimizedOnce):
    @property
    def codegen(self) -> Any:
        """There is no address to give an environment."""
        return SimpleNamespace(set_env=lambda *_: None)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Lean(compiler.Compiler):
    """Without the passes for closures, `with` and array expressions, which no kernel has."""

    library = _OptimizedOnce

    def define_pipelines(self) -> Any:
        [manager] = super().define_pipelines()
        manager.passes[:] = [one for one in manager.passes if one[0].__name__ not in _NEEDLESS]
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _LeftToCaller(_Lean):
    """Makes no machine code. A caller links the function in, and optimizes it there anyway."""

    library = _Unlinked
