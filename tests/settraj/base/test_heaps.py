import heapq

import numpy as np

from settraj.base.heaps import pop, push
from settraj.base.machine_code import jit


def test_entries_leave_in_the_order_of_heapq_with_ties_settled_by_their_numbers():
    pushed = jit(lambda heap, size, cost, a, b: push(heap, size, cost, a, b), 0.0, _nrt=False)
    popped = jit(lambda heap, size: pop(heap, size), 0.0, _nrt=False)
    rng, heap, size, expected = np.random.default_rng(0), np.empty((600, 3)), 0, []
    for turn in range(1000):
        if size and rng.random() < (0.3 if turn < 500 else 0.8):
            size, *entry = popped(heap, size)
            assert tuple(entry) == heapq.heappop(expected)
        else:
            cost, one, other = rng.integers(-2, 3, 3).tolist()
            size = pushed(heap, size, cost / 2, one, other)
            heapq.heappush(expected, (cost / 2, one, other))
        assert size == len(expected)
