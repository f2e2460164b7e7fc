"""The types of a compiled loop's arguments.

A loop is compiled for exactly the types that it is annotated with, so its one version can be made ahead of
time. Arrays are converted on the way in, but for those marked `Out`, which the loop writes to.
"""

from collections.abc import Callable
from typing import Annotated, Any, TypeAlias, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

# A figure in the name is the number of dimensions.
Floats: TypeAlias = Annotated[NDArray[Any], "float64", 1]
Floats2: TypeAlias = Annotated[NDArray[Any], "float64", 2]
Floats3: TypeAlias = Annotated[NDArray[Any], "float64", 3]
Singles: TypeAlias = Annotated[NDArray[Any], "float32", 1]
Singles2: TypeAlias = Annotated[NDArray[Any], "float32", 2]
Ints: TypeAlias = Annotated[NDArray[Any], "int64", 1]
Ints2: TypeAlias = Annotated[NDArray[Any], "int64", 2]
Flags: TypeAlias = Annotated[NDArray[Any], "bool", 1]
Index: TypeAlias = Annotated[NDArray[Any], "int32", 1]  # as in SciPy's sparse matrices
Index2: TypeAlias = Annotated[NDArray[Any], "int32", 2]
Unsigned: TypeAlias = Annotated[NDArray[Any], "uint32", 1]  # spares the test for a negative index

_Kind = TypeVar("_Kind")
Out = Annotated[_Kind, "written"]


def hints_of(owner: Any) -> list[Any]:
    """Those of a function's arguments, or of a named tuple's fields."""
    return [hint for name, hint in get_type_hints(owner, include_extras=True).items() if name != "return"]


def converter(hint: Any) -> Callable[[Any], Any]:
    """What makes an argument exactly of this type. Machine code trusts that it is."""
    if hint in (int, float, bool):
        return hint
    if get_origin(hint) is not Annotated:
        fields = [converter(field) for field in hints_of(hint)]
        return lambda given: hint(*(convert(item) for convert, item in zip(fields, given, strict=True)))
    _, dtype, ndim, *written = get_args(hint)

    def convert(given: NDArray[Any]) -> NDArray[Any]:
        array = given.astype(dtype, order="C", casting="same_kind", copy=False)
        array = array if array.flags.aligned else array.copy()
        if array.ndim != ndim or (written and not (array is given and array.flags.writeable)):
            raise TypeError(f"a compiled loop wants {get_args(hint)[1:]}, not {given.dtype} {given.shape}")
        return array

    return convert


def numba_type(hint: Any) -> Any:
    from numba import from_dtype, types

    if hint in (int, float, bool):
        return {int: types.int64, float: types.float64, bool: types.boolean}[hint]
    if get_origin(hint) is not Annotated:
        return types.BaseTuple.from_types([numba_type(field) for field in hints_of(hint)], hint)
    _, dtype, ndim, *written = get_args(hint)
    return types.Array(from_dtype(np.dtype(dtype)), ndim, "C", readonly=not written)
