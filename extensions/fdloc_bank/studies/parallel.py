"""Run a study's trials on several cores."""

from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pandas as pd
from threadpoolctl import threadpool_limits

from fdloc_bank.scoring.answers import Row


def in_parallel(
    work: Callable[..., list[Row]], jobs: Iterable[tuple], workers: int
) -> pd.DataFrame:
    """The rows of all jobs, in their order."""
    with ProcessPoolExecutor(max(workers, 1), get_context("spawn"), _one_thread) as pool:
        futures = [pool.submit(work, *job) for job in jobs]
        return pd.DataFrame([row for future in futures for row in future.result()])


def _one_thread() -> None:
    threadpool_limits(1)
