"""Splitting work into ranges, and running kernels on them in several threads."""

from __future__ import annotations

import contextlib
import itertools
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

Integers: TypeAlias = NDArray[np.int64]
Item = TypeVar("Item")
T = TypeVar("T")

_MAX_RANGES = 8
_MIN_WORK_PER_RANGE = 100_000
"""Work is counted as the numbers that are touched. A smaller range is not worth its own thread."""
_LOCK, _BLAS_LIMIT = threading.Lock(), contextlib.ExitStack()
_OPEN_POOLS: set[ThreadPool] = set()


def split(count: int, work: int) -> list[tuple[int, int]]:
    """Split `count` items, which together touch about `work` numbers, into 1, 2, 4 or 8 ranges (start, end).

    The split does not depend on the number of threads, so neither does the rounding of sums over ranges.
    """
    ranges = max(1, min(count, _MAX_RANGES, work // _MIN_WORK_PER_RANGE))
    ranges = 1 << (ranges.bit_length() - 1)
    return list(itertools.pairwise(count * index // ranges for index in range(ranges + 1)))


class ThreadPool:
    """Runs tasks on the calling thread and on `threads - 1` others.

    Unlike numba's own threads, several pools can work at the same time. While any pool is open, BLAS is
    limited to one thread, because its threads would only compete with ours.
    """

    def __init__(self, threads: int) -> None:
        self.count = min(threads, _MAX_RANGES)
        self._executor = ThreadPoolExecutor(max(self.count - 1, 1))
        with _LOCK:
            if not _OPEN_POOLS:
                _BLAS_LIMIT.enter_context(threadpool_limits(1))
            _OPEN_POOLS.add(self)

    def close(self) -> None:
        """Stop the threads. Closing the last pool gives BLAS its threads back."""
        self._executor.shutdown()
        with _LOCK:
            _OPEN_POOLS.discard(self)
            if not _OPEN_POOLS:
                _BLAS_LIMIT.close()

    def map(self, task: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
        """Return `task(item)` for each item, in the order of the items."""
        results: dict[int, T] = {}
        # All threads take their items from this one iterator.
        queue = iter(list(enumerate(items)))

        def work() -> None:
            # Overflow needs no warning, since the driver detects a diverging point from its residuals.
            with np.errstate(all="ignore"):
                for position, item in queue:
                    results[position] = task(item)

        futures = [self._executor.submit(work) for _ in range(min(self.count, len(items)) - 1)]
        work()
        for future in futures:
            future.result()
        return [results[position] for position in range(len(items))]
