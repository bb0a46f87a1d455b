"""Where a scan's jobs run: in this process, in a few others, or on a Dask cluster."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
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
    """So many processes, which start when first needed; or the cluster of this ``scheduler``."""

    def __init__(self, count: int, scheduler: str | None) -> None:
        if not (isinstance(count, int) and count >= 1):
            raise InputError(f"The number of workers is {count!r}. Make it at least 1.")
        self._count, self._scheduler = count, scheduler
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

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
        if self._pool or min(self._count, len(jobs)) > 1:
            return self._in_processes(work, jobs)
        return _here(work, jobs)

    def _in_processes(
        self, work: Callable[[Any], Any], jobs: Mapping[str, Any]
    ) -> Iterator[tuple[str, Any]]:
        context = get_context("spawn")
        self._pool = self._pool or ProcessPoolExecutor(self._count, context, _start_worker)
        names = {self._pool.submit(work, job): name for name, job in jobs.items()}
        for future in as_completed(names):
            if isinstance(error := future.exception(), BrokenProcessPool):
                raise InputError(
                    "A worker was killed, perhaps for lack of memory. Finished work is kept, so "
                    "run the scan again, with fewer workers."
                )
            yield names.pop(future), error or future.result()


def _here(work: Callable[[Any], Any], jobs: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, job in jobs.items():
        try:
            outcome = work(job)
        except Exception as error:  # as a process or a cluster hands it back
            outcome = error
        yield name, outcome
