"""Where a scan's jobs run: in this process and a few others, or on a Dask cluster."""

import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context, parent_process
from typing import Any

from threadpoolctl import threadpool_limits

from fdloc.errors import InputError


def _start_worker() -> None:
    """One thread of linear algebra, no bars of its own, and no life after its parent's."""

    def end_with_parent() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stderr = open(os.devnull, "w")  # noqa: SIM115 (it stays open as long as the process)
    threading.Thread(target=end_with_parent, daemon=True).start()


class Workers:
    """So many processes, of which this is one; or the cluster of this ``scheduler``. The others
    start when they are first needed."""

    def __init__(self, count: int, scheduler: str | None) -> None:
        if not (isinstance(count, int) and count >= 1):
            raise InputError(f"The number of workers is {count!r}. Make it at least 1.")
        self._count, self._scheduler = count, scheduler
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> "Workers":
        self._threads = threadpool_limits(1 if self._count > 1 else None)
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
        self._threads.restore_original_limits()

    def close(self) -> None:
        """End the processes, once their present jobs are done."""
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._pool = None

    def map(self, work: Callable[[Any], Any], jobs: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
        """Each job's name, and what ``work`` returns or raises for it, as it finishes."""
        if self._scheduler and jobs:
            from fdloc_compendium.cluster import map_on_cluster  # it is slow to import

            return map_on_cluster(work, jobs, self._scheduler)
        return self._locally(work, jobs)

    def _submit(self, work: Callable[[Any], Any], job: Any) -> Future:
        if not self._pool:
            self._pool = ProcessPoolExecutor(self._count - 1, get_context("spawn"), _start_worker)
        return self._pool.submit(work, job)

    def _locally(
        self, work: Callable[[Any], Any], jobs: Mapping[str, Any]
    ) -> Iterator[tuple[str, Any]]:
        """Each other process is kept a job ahead, and this one takes the next in the meantime."""
        waiting, running, others = deque(jobs.items()), dict[Future, str](), self._count - 1
        try:
            while waiting or running:
                while len(running) < others * min(2, len(waiting) - 1):
                    name, job = waiting.popleft()
                    running[self._submit(work, job)] = name
                if waiting:
                    name, job = waiting.popleft()
                    yield name, _outcome(work, job)
                for future in wait(running, 0 if waiting else None, FIRST_COMPLETED).done:
                    if isinstance(error := future.exception(), BrokenProcessPool):
                        raise error
                    yield running.pop(future), error or future.result()
        except BrokenProcessPool:
            raise InputError(
                "A worker was killed, perhaps for lack of memory. Finished work is kept, so run "
                "the scan again, with fewer workers."
            ) from None


def _outcome(work: Callable[[Any], Any], job: Any) -> Any:
    """An error is handed back, as another process or a cluster would do."""
    try:
        return work(job)
    except Exception as error:
        return error
