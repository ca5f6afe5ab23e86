from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def assert_sound(cells):
    outputs = [output for cell in cells for output in cell.outputs]
    assert not [output for output in outputs if output["output_type"] == "error"]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert "NOT CONVERGED" not in str(outputs)


def test_the_notebooks_are_found():
    assert len(NOTEBOOKS) >= 4


@pytest.mark.parametrize(
    "path", [pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * (path.name[0] in "23")) for path in NOTEBOOKS]
)
def test_a_notebook_runs_top_to_bottom(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel then draws into the notebook
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1)), "run notebooks/refresh.py"
    assert_sound(cells)
    assert path.stat().st_size < 300_000
    assert not any("from bpjax." in cell.source or "import bpjax." in cell.source for cell in cells)

    client = NotebookClient(notebook, timeout=120, resources={"metadata": {"path": tmp_path}})
    # Without nbclient's stand-in for output widgets, what a widget shows, errors too, lands in its cell.
    client.comm_open_handlers = {}
    client.execute()
    assert_sound(cells)
