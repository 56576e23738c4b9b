"""Tiles through a codec's processes, several at a time and in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from queue import LifoQueue
from typing import TypeVar

from harness.isolation.pair import Pair
from harness.machine import cores, default_workers

Item = TypeVar("Item")
Answer = TypeVar("Answer")

MOST_DEFAULT_WORKERS = 4  # each holds a tile in this process too
MOST_WORKERS_A_CORE = 2  # more would only take memory


def in_order(
    task: Callable[[Pair, Item], Answer], items: Iterable[Item], first: Pair, workers: int | None
) -> Iterator[Answer]:
    """`task` of each item. Only one item more than there are workers is held at a time."""
    workers = workers or min(default_workers(first.encoder.codec.device), MOST_DEFAULT_WORKERS)
    workers = min(workers, MOST_WORKERS_A_CORE * cores())
    idle, running = LifoQueue[Pair](), deque[Future[Answer]]()

    def run(item: Item) -> Answer:
        pair = idle.get()
        try:
            return task(pair, item)
        finally:
            idle.put(pair)

    # The processes are closed first, which ends any call that a thread still waits for.
    with ThreadPoolExecutor(workers) as executor, ExitStack() as pairs:
        others = (Pair(first.encoder.codec, first.encoder.limits) for _ in range(workers - 1))
        for pair in *others, first:
            idle.put(pairs.enter_context(pair))
        for item in items:
            running.append(executor.submit(run, item))
            if len(running) > workers:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
