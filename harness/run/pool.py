"""Workers, here or on a Dask cluster, behind one interface."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

from harness.errors import ClusterLost, UsageError
from harness.machine import default_workers
from harness.run import worker

Tag = TypeVar("Tag")
Item = TypeVar("Item")
Answer = TypeVar("Answer")

CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Known(Generic[Answer]):
    """In place of an item whose answer needs no work."""

    answer: Answer


@dataclass(frozen=True)
class Pool:
    run: str
    executor: Executor
    capacity: Callable[[], int]  # a cluster can grow while the run is on

    def call(self, task: Callable[[Item], Answer], item: Item) -> Answer:
        return self.executor.submit(task, item).result()

    def each(
        self, task: Callable[[Item], Answer], items: Iterable[tuple[Tag, Item | Known[Answer]]]
    ) -> Iterator[tuple[Tag, Future[Answer]]]:
        """Finished tasks as they come. Few are in flight, so memory does not grow with a run."""
        running: dict[Future[Answer], Tag] = {}

        def ended() -> Iterator[tuple[Tag, Future[Answer]]]:
            for future in wait(running, CONNECT_SECONDS, FIRST_COMPLETED).done:
                yield running.pop(future), future

        for tag, item in items:
            if isinstance(item, Known):
                (future := Future[Answer]()).set_result(item.answer)
                yield tag, future
                continue
            running[self.executor.submit(task, item)] = tag
            while len(running) >= 2 * self.capacity():
                yield from ended()
        while running:
            yield from ended()


def open_pool(
    workers: int | None, scheduler: str | None, device: str = "cpu"
) -> AbstractContextManager[Pool]:
    if scheduler and workers:
        raise UsageError("a cluster has its own workers; give --workers or --scheduler, not both")
    if workers is not None and workers < 1:
        raise UsageError(f"--workers must be 1 or more, not {workers}")
    run = uuid.uuid4().hex
    if scheduler:
        return _cluster(run, scheduler)
    return _threads(run, workers or default_workers(device))


@contextmanager
def _threads(run: str, workers: int) -> Iterator[Pool]:
    """Threads will do: the codecs run in processes, and the metrics release the interpreter."""
    executor = ThreadPoolExecutor(workers)
    try:
        yield Pool(run, executor, lambda: workers)
    finally:
        worker.end_run(run)
        executor.shutdown(cancel_futures=True)


@contextmanager
def _cluster(run: str, address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
        from distributed.comm import CommClosedError
    except ImportError:
        raise UsageError(
            "--scheduler needs Dask: pip install 'rs-codec-harness[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"no Dask scheduler answers at {address}; is it running?") from error
    with client:
        try:
            executor = client.get_executor(pure=False)
            yield Pool(run, executor, lambda: max(sum(client.nthreads().values()), 1))
        except Exception as error:
            if client.status == "running" and not isinstance(error, CommClosedError):
                raise
            raise ClusterLost(f"lost the Dask scheduler at {address}") from error
        finally:
            if client.status == "running":  # or else this would wait for a lost scheduler
                with suppress(Exception):  # of any kind, if the scheduler goes meanwhile
                    client.run(worker.end_run, run, on_error="ignore")
