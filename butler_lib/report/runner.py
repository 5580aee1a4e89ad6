"""Running notebooks with papermill, several at a time, each in a kernel of this interpreter."""

import asyncio
import contextlib
import logging
import os
import sys
import threading
import time
from collections.abc import Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from tqdm import tqdm

from butler_lib.errors import InputError
from butler_lib.parallel import THREAD_VARIABLES, cores
from butler_lib.report.notebooks import Notebook
from butler_lib.views.interactive import batch

# The field-solving notebooks start first, so that none is left running alone at the end.
SLOWEST_FIRST = ("07", "12", "06", "10", "14", "13", "09", "11")


class NotebookError(InputError):
    """A notebook did not run to its end. The message names the cell."""


def run(
    notebooks: Sequence[Notebook], *, jobs: int, cell_timeout_s: int, still: bool = False
) -> None:
    """Execute the notebooks in place. The first failure, or Ctrl-C, stops them all.

    With `still`, each panel gives one picture and no frames.
    """
    jobs = min(jobs, len(notebooks))
    rank = {prefix: place for place, prefix in enumerate(SLOWEST_FIRST)}
    queue = sorted(notebooks, key=lambda notebook: rank.get(notebook.prefix, len(rank)))
    # papermill would log each failure a second time, with its traceback.
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    session = _Session(notebooks, max(cores() // jobs, 1), cell_timeout_s)
    session.environment[batch.STILL] = str(int(still))
    with session.bar, ThreadPoolExecutor(jobs) as pool:
        try:
            pending = {pool.submit(session.execute, notebook) for notebook in queue}
            while pending:
                # Short waits keep the clock ticking and let Ctrl-C through on Windows.
                done, pending = wait(pending, timeout=1, return_when=FIRST_EXCEPTION)
                session.bar.refresh()
                for future in done:
                    future.result()
        finally:
            session.stop()


class _Session:
    """What the worker threads share: the kernels' settings, the progress bar, the stop signal."""

    def __init__(self, notebooks: Sequence[Notebook], threads: int, cell_timeout_s: int) -> None:
        self.cell_timeout_s, self.count, self.finished = cell_timeout_s, len(notebooks), 0
        self.stopped = threading.Event()
        self.kernels: list[AsyncKernelManager] = []
        # BLAS rounds differently on more threads. The solver's own threads change no result.
        self.environment = dict.fromkeys(THREAD_VARIABLES, "1") | {
            "OMP_NUM_THREADS": os.environ.get("OMP_NUM_THREADS", str(threads)),
            batch.VARIABLE: "1",
            "PYTHONHASHSEED": "0",
        }
        self.bar = tqdm(
            total=sum(len(notebook.node.cells) for notebook in notebooks),
            bar_format="{percentage:3.0f}% |{bar:30}| {n}/{total} cells, {elapsed}",
            disable=None,
            leave=False,
        )

    def execute(self, notebook: Notebook) -> None:
        if self.stopped.is_set():
            return
        numbers = {cell.id: number for number, cell in enumerate(notebook.node.cells, 1)}
        place = "before its first cell"

        def on_cell_start(cell: NotebookNode, cell_index: int) -> None:
            nonlocal place
            if self.stopped.is_set():
                raise DeadKernelError("stopped")
            if cell.id in numbers:
                first_line = cell.source.strip().partition("\n")[0]
                place = f"in cell {numbers[cell.id]} (`{first_line[:60]}`)"
                self.bar.update()

        tqdm.write(f"running {notebook.name}", file=sys.stderr)
        start = time.perf_counter()
        try:
            notebook.node = papermill.execute_notebook(
                notebook.node,
                None,
                parameters=notebook.overrides,
                kernel_name="python3",
                language="python",
                progress_bar=False,
                start_timeout=180,
                execution_timeout=self.cell_timeout_s,
                kernel_manager_class=self._manager_class(),
                on_cell_start=on_cell_start,
            )
        except (papermill.PapermillExecutionError, CellTimeoutError, RuntimeError) as error:
            raise NotebookError(f"{notebook.name} failed {place}: {self._cause(error)}") from error
        notebook.node.metadata.papermill.input_path = f"{notebook.name}.ipynb"
        notebook.seconds = time.perf_counter() - start
        self.finished += 1
        tqdm.write(
            f"[{self.finished}/{self.count}] {notebook.name} took {notebook.seconds:.1f} s",
            file=sys.stderr,
        )

    def stop(self) -> None:
        self.stopped.set()
        for kernel in self.kernels:
            # A kernel may be shutting down by itself at this moment.
            with contextlib.suppress(OSError, AttributeError):
                if kernel.has_kernel and kernel.provisioner:
                    asyncio.run(kernel.provisioner.kill())

    def _cause(self, error: Exception) -> str:
        if isinstance(error, papermill.PapermillExecutionError):
            return error.evalue if error.ename == "InputError" else f"{error.ename}: {error.evalue}"
        if isinstance(error, CellTimeoutError):
            return f"still running after {self.cell_timeout_s} s (--timeout allows more)"
        if isinstance(error, DeadKernelError):
            return "the kernel died, perhaps for lack of memory"
        return str(error)

    def _manager_class(self) -> type[AsyncKernelManager]:
        """A manager that ignores installed kernels, whose `python3` may be another Python."""
        session = self
        # A kernel's own log is noise here: it reports even an orderly shutdown as an error.
        launch = ["-m", "ipykernel_launcher", "-f", "{connection_file}", "--log-level=CRITICAL"]
        spec = KernelSpec(argv=[sys.executable, *launch], language="python", env=self.environment)

        class Manager(AsyncKernelManager):
            def __init__(self, **options: Any) -> None:
                super().__init__(**options)
                session.kernels.append(self)

            @property
            def kernel_spec(self) -> KernelSpec:
                return spec

        return Manager
