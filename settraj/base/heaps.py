"""A priority queue for compiled loops, whose entries are a cost and two whole numbers.

It is a binary heap in the first `size` rows of an array with three columns, and the caller sees
that there is room. The least entry is row 0, and the numbers settle ties. `heapq` does the same on
a list, but takes far longer to compile.
"""

from settraj.base.arrays import Floats
from settraj.base.compiled import compiled_helper


@compiled_helper
def push(heap: Floats, size: int, cost: float, one: float, other: float) -> int:
    """Add an entry, and return the new size."""
    _sift_up(heap, size, cost, float(one), float(other))
    return size + 1


@compiled_helper
def pop(heap: Floats, size: int) -> tuple[int, float, int, int]:
    """Remove the least entry. Returns the new size, and then that entry."""
    size, cost, one, other = size - 1, heap[0, 0], int(heap[0, 1]), int(heap[0, 2])
    gap, child = 0, 1
    while child < size:
        if child + 1 < size:
            child += _is_before(
                heap[child + 1, 0], heap[child + 1, 1], heap[child + 1, 2], heap, child
            )
        heap[gap, 0], heap[gap, 1], heap[gap, 2] = heap[child, 0], heap[child, 1], heap[child, 2]
        gap, child = child, 2 * child + 1
    _sift_up(heap, gap, heap[size, 0], heap[size, 1], heap[size, 2])
    return size, cost, one, other


@compiled_helper
def _sift_up(heap: Floats, gap: int, cost: float, one: float, other: float) -> None:
    """Put an entry in the row `gap`, or as far above it as the order requires."""
    while gap:
        above = (gap - 1) >> 1
        if not _is_before(cost, one, other, heap, above):
            break
        heap[gap, 0], heap[gap, 1], heap[gap, 2] = heap[above, 0], heap[above, 1], heap[above, 2]
        gap = above
    heap[gap, 0], heap[gap, 1], heap[gap, 2] = cost, one, other


@compiled_helper
def _is_before(cost: float, one: float, other: float, heap: Floats, row: int) -> bool:
    """Whether this entry is less than the one in that `row`."""
    if cost != heap[row, 0]:
        return cost < heap[row, 0]
    return one < heap[row, 1] if one != heap[row, 1] else other < heap[row, 2]
