"""Run sweep points or other jobs on a Dask cluster. Inputs and results travel in the messages."""

import logging
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from functools import cache
from typing import Any

from fdloc.errors import InputError
from fdloc_compendium.execute import Job, Outcome, Runner
from fdloc_compendium.sweep_file import code_digest, versions

CONNECT_S = 10
WORKER_WAIT_S = 60
_runner = cache(Runner)  # one for each worker process, so that its grid cache lasts


def _software() -> dict[str, str]:
    return versions() | {"fdloc source": code_digest()}


def _run_point(job: Job) -> Outcome:
    return _runner().run(job)


def _on_worker(work: Callable[[Any], Any], job: Any, expected: dict[str, str]) -> Any:
    if other := [name for name, found in _software().items() if found != expected[name]]:
        raise InputError(
            f"The worker has another {', '.join(other)}. Install the same on every machine."
        )
    return work(job)


def run_on_cluster(jobs: Mapping[str, Job], address: str) -> Generator[tuple[str, Outcome]]:
    """Each sweep point's name and outcome, as it finishes."""
    with closing(map_on_cluster(_run_point, jobs, address)) as finished:
        for name, outcome in finished:
            if isinstance(outcome, Exception):
                kind = "" if isinstance(outcome, InputError) else f"{type(outcome).__name__}: "
                outcome = Outcome(jobs[name].notebook, {}, f"{kind}{outcome}")
            yield name, outcome


def map_on_cluster(
    work: Callable[[Any], Any], jobs: Mapping[str, Any], address: str
) -> Generator[tuple[str, Any]]:
    """Each job's name, and what ``work`` returns or raises for it, as it finishes. Dask reruns the
    jobs of a lost worker."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Run: pip install distributed") from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one, or correct the address."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_WAIT_S)
        except TimeoutError:
            raise InputError(f"The scheduler at {address} has no workers. Start one.") from None
        software = _software()
        names = {
            client.submit(_on_worker, work, job, software, pure=False): name
            for name, job in jobs.items()
        }
        for future in distributed.as_completed(list(names), loop=client.loop):
            name = names.pop(future)
            try:
                outcome = future.result()
            except Exception as error:
                outcome = error
            future.release()
            yield name, outcome
