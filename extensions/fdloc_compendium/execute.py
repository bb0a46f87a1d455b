"""Execute notebooks through papermill, each in a private kernel and a private folder."""

import copy
import logging
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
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
from fdloc.notebook import parameters
from fdloc.progress import without_progress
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
    timeout_s: float | None = None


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


def declared_parameters(notebook: NotebookNode) -> dict[str, parameters.Parameter] | None:
    """Those of the cell that is tagged as the parameters cell, if there is one."""
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    return parameters.declared(cells[0].source) if cells else None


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

    def end_process(self) -> None:
        """End the kernel's process, from any thread and whatever it is doing."""
        with suppress(AttributeError, OSError, TypeError):  # not started yet, or already gone
            pid = self.provisioner.pid  # type: ignore[union-attr]
            if os.name == "posix":
                os.killpg(pid, signal.SIGKILL)  # it leads a group, with all that it has started
            else:
                os.kill(pid, signal.SIGTERM)

    def close(self) -> None:
        """End the kernel and close its sockets, which nbclient leaves to the manager's owner."""
        if self._client is not None:
            self._client.stop_channels()
        if self.has_kernel:
            run_sync(self.shutdown_kernel)(now=True)


class _Watch:
    """Ends a kernel that still runs ``timeout_s`` after its first cell began."""

    def __init__(self, kernel: _Kernel, timeout_s: float | None) -> None:
        self.has_expired = False
        self.first_line = ""  # of the cell that is running
        self._kernel = kernel
        self._timer = threading.Timer(timeout_s, self._expire) if timeout_s else None

    def start(self, cell: NotebookNode, **position: object) -> None:
        self.first_line = cell.source.strip().partition("\n")[0][:60]
        if self._timer and self._timer.ident is None:
            self._timer.start()

    def cancel(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _expire(self) -> None:
        self.has_expired = True
        self._kernel.end_process()


def _early_exit(notebook: NotebookNode) -> str:
    """An error for a notebook that has left through ``sys.exit(0)``, which papermill accepts."""
    for number, cell in enumerate(notebook.cells, 1):
        if any(output.get("ename") == "SystemExit" for output in cell.get("outputs", [])):
            return f"The notebook exited in cell {number}, before its end. Remove that exit."
    return ""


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
            kernel.end_process()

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
            watch = _Watch(kernel, job.timeout_s)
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
                    on_cell_execute=watch.start,
                )
            except papermill.PapermillExecutionError as failure:
                error = f"{failure.ename}: {failure.evalue}"
            except Exception as failure:  # the kernel died, or never started
                error = f"{type(failure).__name__}: {failure}"
            finally:
                watch.cancel()
                kernel.close()
                self._kernels.discard(kernel)
            written = {}
            for path in sorted(work.rglob("*")):
                name = path.relative_to(work).as_posix()
                if path.is_file() and name not in job.inputs:
                    written[name] = path.read_bytes()
            notebook = read_notebook(executed) if executed.exists() else job.notebook
            if watch.has_expired:
                error = (
                    f"It timed out after {job.timeout_s:g} s, in the cell that begins "
                    f"{watch.first_line!r}. Allow more with --timeout."
                )
            error = error or _early_exit(notebook)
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
    """A copy without timings, progress, paths and random ids, so equal runs give equal bytes."""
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
        for output in [one for one in cell.get("outputs", []) if one.get("name") == "stderr"]:
            output.text = without_progress(output.text)
            if not output.text:
                cell.outputs.remove(output)
    return nbformat.from_dict(notebook)
