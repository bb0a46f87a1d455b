"""Execute notebooks through papermill, each in a private kernel and a private folder."""

import copy
import logging
import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbformat import NotebookNode

from fdloc import files
from fdloc.errors import InputError
from fdloc.grid import cache
from fdloc_compendium.page import FOLDED, SOLUTION

NOTEBOOKS = files.ROOT / "notebooks"
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@dataclass(frozen=True)
class Job:
    """A notebook, its parameters, and ``inputs`` to lay in its working folder first."""

    notebook: NotebookNode
    parameters: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, bytes] = field(default_factory=dict)
    one_thread: bool = True


@dataclass(frozen=True)
class Outcome:
    """The executed notebook, the files that it wrote, and its error if it failed."""

    notebook: NotebookNode
    files: dict[str, bytes]
    error: str = ""

    @property
    def skipped(self) -> str:
        """The directions of a study that could not run here."""
        outputs = [output for cell in self.notebook.cells for output in cell.get("outputs", [])]
        return "".join(output.get("metadata", {}).get("fdloc_skipped", "") for output in outputs)


def read_notebook(path: Path) -> NotebookNode:
    """A notebook file."""
    try:
        return nbformat.read(path, as_version=4)
    except Exception as error:
        raise InputError(f"Cannot read the notebook {path} ({error}). Check the file.") from None


def notebook_text(notebook: NotebookNode) -> str:
    """The content of a notebook file."""
    return nbformat.writes(notebook) + "\n"


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Kernel(AsyncKernelManager):
    """A kernel on this interpreter, whichever kernels are registered."""

    launch_options: dict[str, Any]
    _client: Any = None

    @property
    def kernel_spec(self) -> KernelSpec:
        argv = [sys.executable, "-P", str(Path(__file__).with_name("kernel.py")), str(os.getpid())]
        argv += ["-f", "{connection_file}"]
        return KernelSpec(argv=argv, language="python")

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        await super().start_kernel(**options | quiet | self.launch_options)

    def client(self, **options: Any) -> Any:
        self._client = super().client(**options)
        return self._client

    def close(self) -> None:
        """End the kernel and close its sockets, which nbclient leaves to the manager's owner."""
        if self._client is not None:
            self._client.stop_channels()
        if self.has_kernel:
            run_sync(self.shutdown_kernel)(now=True)


class Runner:
    """Runs jobs, from any thread. Leaving it as a context ends every kernel."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="fdloc-", ignore_cleanup_errors=True)
        self._kernels: set[_Kernel] = set()
        self._stopped = False
        logging.getLogger("papermill").setLevel(logging.CRITICAL)

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop()
        self._folder.cleanup()

    def _stop(self) -> None:
        self._stopped = True
        for kernel in list(self._kernels):
            with suppress(AttributeError, OSError, TypeError):  # not started yet, or already gone
                os.kill(kernel.provisioner.pid, signal.SIGTERM)  # type: ignore[union-attr]

    def run_all(self, jobs: Mapping[str, Job], workers: int) -> Generator[tuple[str, Outcome]]:
        """Each job's name and outcome, as it finishes."""
        pool = ThreadPoolExecutor(workers)
        try:
            names = {pool.submit(self.run, job): name for name, job in jobs.items()}
            for future in as_completed(names):
                yield names.pop(future), future.result()
        except BaseException:
            self._stop()
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    def run(self, job: Job) -> Outcome:
        """Execute one job. A failure is reported in the outcome, not raised."""
        with tempfile.TemporaryDirectory(dir=self._folder.name, ignore_cleanup_errors=True) as tmp:
            work, executed = Path(tmp, "work"), Path(tmp, "executed.ipynb")
            work.mkdir()
            for name, content in job.inputs.items():
                files.write(work / name, content)
            kernel, error = self._kernel(Path(tmp), job), ""
            self._kernels.add(kernel)
            try:
                papermill.execute_notebook(
                    _without_run_details(job.notebook),
                    executed,
                    job.parameters,
                    kernel_name="python3",
                    language="python",
                    progress_bar=False,
                    request_save_on_cell_execute=False,
                    start_timeout=180,
                    km=kernel,
                    on_cell_start=self._refuse_if_stopped,
                )
            except papermill.PapermillExecutionError as failure:
                error = f"{failure.ename}: {failure.evalue}"
            except Exception as failure:  # the kernel died, or never started
                error = f"{type(failure).__name__}: {failure}"
            finally:
                kernel.close()
                self._kernels.discard(kernel)
            written = {}
            for path in sorted(work.rglob("*")):
                name = path.relative_to(work).as_posix()
                if path.is_file() and name not in job.inputs:
                    written[name] = path.read_bytes()
            notebook = read_notebook(executed) if executed.exists() else job.notebook
            plain_error = re.sub(r"\x1b\[[0-9;]*m", "", error)  # without its colours
            return Outcome(_without_run_details(notebook), written, plain_error)

    def _refuse_if_stopped(self, **cell: object) -> None:
        if self._stopped:
            raise RuntimeError("interrupted")

    def _kernel(self, folder: Path, job: Job) -> _Kernel:
        kernel = _Kernel(connection_file=str(folder / "kernel.json"))
        # Sockets in a private folder cannot collide, as TCP ports do when kernels start together.
        if os.name == "posix" and len(str(folder)) < 95:
            kernel.transport, kernel.ip = "ipc", str(folder / "k")
        environment = dict(os.environ, MPLBACKEND="agg", IPYTHONDIR=str(folder / "ipython"))
        environment.setdefault(cache.VARIABLE, self._folder.name)
        environment |= dict.fromkeys(_THREADS if job.one_thread else (), "1")
        kernel.launch_options = {"env": environment, "cwd": str(folder / "work")}
        return kernel


def _without_run_details(notebook: NotebookNode) -> NotebookNode:
    """A copy without timings, paths and random ids, so that equal runs give equal bytes."""
    notebook = copy.deepcopy(notebook)
    kernelspec = {"display_name": "Python 3", "language": "python", "name": "python3"}
    notebook.metadata = {"kernelspec": kernelspec, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        cell.metadata = {"tags": tags} if tags else {}
        if FOLDED in tags or SOLUTION in tags:
            cell.metadata["jupyter"] = {"source_hidden": True, "outputs_hidden": SOLUTION in tags}
        if "injected-parameters" in tags:
            cell.id = "injected-parameters"
    return nbformat.from_dict(notebook)
