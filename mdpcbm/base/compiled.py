"""The one way in which functions are compiled: by numba, once, with the result cached on disk."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from mdpcbm.base.caching import cache_for

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only: infinities mark forbidden choices, and sums keep their order.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_IDLE_STATES, _STATES_A_CALL = 3000, 50


def _kernel(function: Any, allocates: bool) -> Any:
    options = {"nogil": True, "no_cfunc_wrapper": True, "_nrt": allocates}
    kernel = numba.njit(**options, **_OPTIONS)(function)
    if kernel is not function:  # it is, with numba turned off
        kernel._cache = cache_for(function, lean=not allocates)
    return kernel


def compiled(function: Function) -> Function:
    return _kernel(function, allocates=True)


def lean(function: Function) -> Function:
    """For a function that allocates nothing. Its calls then skip counting references to arrays."""
    return _kernel(function, allocates=False)


def lean_once_busy(states: Callable[..., int]) -> Callable[[Function], Function]:
    """A lean function that runs as plain Python until its calls have gone through a few thousand
    `states`, which spares a small model the compiler. Only for one whose results do not depend on
    how products are rounded, and that no kernel calls."""

    def decorate(function: Any) -> Any:
        kernel, done = lean(function), 0

        @wraps(function)
        def run(*arguments: Any) -> Any:
            nonlocal done
            if done <= _IDLE_STATES:
                done += states(*arguments) + _STATES_A_CALL
            if done > _IDLE_STATES:
                return kernel(*arguments)
            with np.errstate(all="ignore"):
                return function(*arguments)

        return run

    return decorate


def inner(function: Function) -> Function:
    """A lean function that only kernels call. To wrap its arguments for Python would take longer
    than to compile it."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return numba.njit(_nrt=False, **options, **_OPTIONS)(function)


class Hook:
    """Lets a cached kernel call a function that is chosen at run time, such as a wear law's draw.

    `address(function)` compiles it, and a kernel then uses `call(address, (argument, ...))`.
    """

    def __init__(self, result: Any, *arguments: Any, allocates: bool = True) -> None:

        @cache
        def compile_once(function: Any) -> Any:
            options = {"_nrt": allocates, **_OPTIONS}
            made: Any = CFunc(function, (arguments, result), locals={}, options=options)
            made._cache = cache_for(function, lean=False)
            made.compile()
            return made

        self._compile = compile_once

        def emit(context: Any, builder: Any, _: Any, given: Any) -> Any:
            address, packed = given
            values = [builder.extract_value(packed, at) for at in range(len(arguments))]
            for at, argument in enumerate(arguments):
                # The caller keeps arrays alive. Counting references would double a draw's time.
                if isinstance(argument, numba.types.Array | type(numba.types.npy_rng)):
                    lent = context.make_helper(builder, argument, values[at])
                    lent.meminfo = lent.meminfo.type(None)
                    values[at] = lent._getvalue()
            kind = ir.FunctionType(context.get_value_type(result), [v.type for v in values])
            return builder.call(builder.inttoptr(address, kind.as_pointer()), values)

        signature = result(numba.intp, numba.types.Tuple(arguments))
        self.call = intrinsic(lambda typing, address, values: (signature, emit))

    def address(self, function: Callable[..., Any]) -> int:
        return self._compile(function).address
