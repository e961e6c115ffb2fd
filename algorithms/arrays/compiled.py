"""Provides the decorators that compile hot loops with Numba, and the array types of those loops.

A compiled function allocates nothing: its Python caller hands it every array. That avoids Numba's
reference counting and keeps compilation short. Indices are not checked, so arrays that come from
outside the process are validated before they reach compiled code.
"""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

Bytes: TypeAlias = NDArray[np.uint8]
Flags: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int32]
Ints: TypeAlias = NDArray[np.int64]
Words: TypeAlias = NDArray[np.uint64]

# These types stand for machine scalars inside compiled code. Numba turns a mix of signed and
# unsigned integers into a float, so every constant that is combined with a Word is wrapped in u64.
Word: TypeAlias = Any
Int: TypeAlias = Any
Bool: TypeAlias = Any
u64: Any = np.uint64
i64: Any = np.int64

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from ((?:algorithms|consumer)\S*) import (\([^)]*|.*)", re.MULTILINE)


@cache
def _source_and_imports(module: str) -> tuple[bytes, list[str]]:
    """Return the source of one of the project's modules, and the names that it imports."""
    path = _ROOT.joinpath(*module.split("."))
    for file in path.with_suffix(".py"), path / "__init__.py":
        if file.is_file():
            source, imports = file.read_bytes(), list[str]()
            for parent, names in _IMPORT.findall(source.decode()):
                imports += parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))
            return source, imports
    return b"", []


@cache
def _checksum(module: str) -> str:
    """Return a checksum of a module's source, and of all that it imports from the project."""
    modules = [module]
    for each in modules:
        modules += sorted({*_source_and_imports(each)[1]} - {*modules})
    return f"{zlib.crc32(b''.join(_source_and_imports(each)[0] for each in modules)):08x}"


def _compile(function: _Function, **options: Any) -> _Function:
    # Numba's cache notices changes to a function's own file only, and would keep old code of the
    # helpers and constants that it took from other files. So the entry's name covers those too.
    function.__qualname__ += f"_{_checksum(function.__module__)}"
    common = _OPTIONS | options
    try:
        return cast(_Function, numba.njit(cache=True, **common)(function))
    except RuntimeError:  # The cache has no writable directory, so every process compiles.
        return cast(_Function, numba.njit(**common)(function))


def compiled(function: _Function) -> _Function:
    """Compile a short loop that keeps the GIL. Reacquiring it would take longer than the loop."""
    return _compile(function)


def inlined(function: _Function) -> _Function:
    """Compile a helper that becomes part of its compiled callers. Python cannot call it."""
    return cast(
        _Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    )


def inlined_before_typing(function: _Function) -> _Function:
    """Inline a helper before Numba infers types, which lets the helper return a slice."""
    return _compile(function, inline="always")


def compiled_without_gil(function: _Function) -> _Function:
    """Compile a long loop that releases the GIL, so that other threads can run beside it."""
    return _compile(function, nogil=True)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, bits: int) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), ir.IntType(bits).as_pointer())


def _type_big_endian_word(context: Any, data: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, 64)
        return builder.bswap(builder.load(address, align=1))

    return types.uint64(data, types.int64), emit


def _type_load_word(context: Any, data: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, 64), align=1)

    return types.uint64(data, types.int64), emit


def _type_store_word(context: Any, data: Any, index: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments, 64), align=1)

    return types.void(data, types.int64, types.uint64), emit


def _type_prefetch(context: Any, data: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, int32 = _address(context, builder, signature, arguments, 8), ir.IntType(32)
        function_type = ir.FunctionType(ir.VoidType(), [address.type, int32, int32, int32])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=function_type)
        builder.call(function, [address, int32(0), int32(3), int32(1)])

    return types.void(data, types.int64), emit


def _type_trailing_zeros(context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.uint64(types.uint64), emit


trailing_zeros = intrinsic(_type_trailing_zeros)
"""Count a word's trailing zero bits without a branch. Only compiled code can call this."""
big_endian_word = intrinsic(_type_big_endian_word)
"""Read data[index:index + 8] as one big-endian word. Only compiled code can call this.

All eight bytes must exist, and the machine must be little-endian.
"""
load_word = intrinsic(_type_load_word)
"""Read data[index:index + 8] as one little-endian word, on the same conditions."""
store_word = intrinsic(_type_store_word)
"""Write a little-endian word to data[index:index + 8], on the same conditions."""
prefetch = intrinsic(_type_prefetch)
"""Start loading data[index], which need not exist, into the cache. It is for compiled code only."""
