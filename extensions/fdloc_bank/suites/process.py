"""A Python process that runs one call at a time, and is replaced if a call hangs or kills it.

A pool of `multiprocessing` cannot stop one call, and would run the user's script again on start.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import cloudpickle
import psutil

from fdloc.errors import InputError

#: Each core has a process of its own, and thread pools would only compete for them.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Stopped(RuntimeError):
    """A call gave no reply, because it took too long or its process ended."""


class Process:
    """It starts on first use. It imports from these ``folders``, and then as its parent does."""

    def __init__(self, folders: Sequence[Path] = ()) -> None:
        self._path = [*map(str, folders), *map(os.path.abspath, sys.path)]
        self._child: subprocess.Popen | None = None
        self._is_closed = False
        self._lock = threading.Lock()

    def call(
        self, function: Callable[..., Any], *arguments: Any, timeout_s: float | None = None
    ) -> Any:
        """The function's value there. Its `InputError` is raised here, and any other exception as a
        ``RuntimeError`` with its traceback."""
        request = cloudpickle.dumps((function, arguments))
        child = self._running()
        assert child.stdin and child.stdout
        is_late = threading.Event()

        def stop_late() -> None:
            is_late.set()
            _kill(child)

        timer = threading.Timer(timeout_s or threading.TIMEOUT_MAX, stop_late)
        timer.daemon = True
        timer.start()
        try:
            pickle.dump(request, child.stdin)
            child.stdin.flush()
            has_returned, value = pickle.loads(pickle.load(child.stdout))
        except (OSError, EOFError, pickle.UnpicklingError):
            _kill(child)
            ended = f"Its process ended with status {child.wait()}."
            late = f"It gave no answer in {timeout_s or 0:g} s."
            raise Stopped(late if is_late.is_set() else ended) from None
        finally:
            timer.cancel()
        if has_returned:
            return value
        raise InputError(str(value)) if isinstance(value, ValueError) else value

    def _running(self) -> subprocess.Popen:
        with self._lock:
            if self._is_closed:
                raise InterruptedError("The run has ended.")
            if self._child is None or self._child.poll() is not None:
                command = [sys.executable, "-P", str(Path(__file__).with_name("child.py"))]
                self._child = subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | ONE_THREAD,
                    start_new_session=True,  # Ctrl-C is for the parent to handle
                )
                assert self._child.stdin
                pickle.dump((os.getpid(), self._path), self._child.stdin)
            return self._child

    def close(self) -> None:
        """End the process for good. Any thread may do so, also during a call."""
        with self._lock:
            self._is_closed = True
            if self._child:
                _kill(self._child)
                self._child.wait()


@contextmanager
def started(count: int) -> Iterator[list[Process]]:
    """So many processes, which end with the context."""
    if count < 1:
        raise InputError(f"The number of workers is {count}. Make it at least 1.")
    with ExitStack() as stack:
        yield [stack.enter_context(closing(Process())) for _ in range(count)]


def map_here(
    work: Callable[[Any, Process], Any], jobs: Iterable[Any], processes: list[Process]
) -> Generator[Any]:
    """What ``work`` returns for each job and an idle process, as it finishes."""
    idle: SimpleQueue[Process] = SimpleQueue()
    for process in processes:
        idle.put(process)

    def on_idle_process(job: Any) -> Any:
        process = idle.get()
        try:
            return work(job, process)
        finally:
            idle.put(process)

    pool = ThreadPoolExecutor(len(processes))
    try:
        for future in as_completed([pool.submit(on_idle_process, job) for job in jobs]):
            yield future.result()
    except Stopped as stopped:
        raise InputError(f"A worker failed. {stopped} Memory may be short; use fewer.") from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _kill(child: subprocess.Popen) -> None:
    """With whatever it has started, such as a method's call of MATLAB."""
    if child.poll() is None:
        with suppress(psutil.Error):
            for descendant in psutil.Process(child.pid).children(recursive=True):
                with suppress(psutil.Error):
                    descendant.kill()
        child.kill()
