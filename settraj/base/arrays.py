"""Names for the kinds of array, and two helpers on arrays."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# NumPy's stubs change with each release and lose the dtype in most operations, so these names
# tell the reader the dtype and tell the type checker only that there is an array.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array


def groups(keys: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct value of `keys`, in order, with the positions at which it stands."""
    order = np.argsort(keys, kind="stable")
    values, firsts = np.unique(keys[order], return_index=True)
    return zip(values.tolist(), np.split(order, firsts[1:]), strict=False)
