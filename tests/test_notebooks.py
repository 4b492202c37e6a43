"""The notebooks run, and are saved with clean outputs.

`python -m tests.test_notebooks` executes them all, or those that are named, and saves the outputs.
"""

import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat.v4 import new_code_cell, new_notebook

from tests.simulators.installed import require

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
# What pandas 2.2.0, and no later version, prints on import.
PANDAS_NOTICE = re.compile(
    r"[^\n]*DeprecationWarning: \nPyarrow will become .*?/54466\s+import pandas[^\n]*\n", re.S
)
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def execute(notebook, folder):
    """Run the notebook in `folder` on this interpreter, whatever kernels are registered."""
    # With no folder to search, the only kernel is ipykernel's own, which is sys.executable.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, km=manager, timeout=600, record_timing=False)
    environment = os.environ | {
        "IPYTHONDIR": str(Path(folder) / "ipython"),  # no start-up files, and no history left
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    }
    return client.execute(cwd=str(folder), env=environment, cleanup_kc=True)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def complaints(notebook):
    """Errors, and what went to stderr: warnings and progress bars."""
    return [
        output
        for output in outputs(notebook)
        if output.output_type == "error"
        or (output.get("name") == "stderr" and not PANDAS_NOTICE.fullmatch(output.text))
    ]


def n_figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def test_the_notebooks_are_found():
    assert len(NOTEBOOKS) >= 5


def test_the_kernel_is_this_interpreter_and_errors_come_through(tmp_path):
    cell = new_code_cell("import os, sys\nprint(sys.prefix)\nprint(os.getcwd())\n1 / 0")
    notebook = new_notebook(cells=[cell])
    with pytest.raises(CellExecutionError, match="ZeroDivisionError"):
        execute(notebook, tmp_path)
    prefix, folder = "".join(o.get("text", "") for o in outputs(notebook)).splitlines()
    assert os.path.samefile(prefix, sys.prefix)
    assert os.path.samefile(folder, tmp_path)
    assert len(complaints(notebook)) == 1


@each_notebook
def test_it_runs_without_complaint_and_draws_its_figures(path, tmp_path):
    if 'Program([\\"ngspice' in path.read_text("utf-8"):
        require("ngspice")
    saved = nbformat.read(path, as_version=4)
    fresh = execute(nbformat.read(path, as_version=4), tmp_path)
    assert complaints(fresh) == []
    assert n_figures(fresh) == n_figures(saved)


@each_notebook
def test_it_is_saved_with_the_outputs_of_one_whole_run(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert n_figures(notebook) > 0
    assert complaints(notebook) == []


@each_notebook
def test_it_is_small_and_holds_nothing_of_the_machine_that_ran_it(path):
    notebook = nbformat.read(path, as_version=4)
    assert path.stat().st_size < 400_000
    assert [cell.id for cell in notebook.cells if "execution" in cell.metadata] == []
    texts = [o.get("text") or o.get("data", {}).get("text/plain", "") for o in outputs(notebook)]
    assert re.findall(r"(?<![\w/])/\w+/[\w./-]+|\b[A-Z]:\\\S+", "\n".join(texts)) == []


if __name__ == "__main__":
    for path in sys.argv[1:] or NOTEBOOKS:
        with tempfile.TemporaryDirectory() as folder:
            nbformat.write(execute(nbformat.read(path, as_version=4), folder), path)
