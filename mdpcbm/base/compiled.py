"""The one way in which functions are compiled: by numba, once, with the result cached on disk."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only: infinities mark forbidden choices, and sums keep their order.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def _cached(compiler: Any, function: Any) -> Any:
    try:
        return compiler(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no writable folder for the cache
        return compiler(**_OPTIONS)(function)


def compiled(function: Function) -> Function:
    return _cached(partial(numba.njit, nogil=True, no_cfunc_wrapper=True), function)


def lean(function: Function) -> Function:
    """For a function that allocates nothing. Its calls then skip counting references to arrays."""
    return _cached(partial(numba.njit, nogil=True, _nrt=False, no_cfunc_wrapper=True), function)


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
        compiler = partial(numba.cfunc, result(*arguments), _nrt=allocates)
        self._compile = cache(partial(_cached, compiler))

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
