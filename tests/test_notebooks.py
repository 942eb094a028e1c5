from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.widgets.browser import isolated_environment

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
# Only a hung cell takes this long, however busy the machine.
CELL_SECONDS = 300
# These replace the cell tagged "parameters", in a notebook that would take long.
QUICK_PARAMETERS = {
    "05_zeros": "SIDES = [6, 8]",
    "06_z3_model": "MUS = np.array([3, 6])",
    "07_channels": "READINGS = 20",
}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_from_top_to_bottom(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "clear the stored outputs"
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", ()):
            cell.source = QUICK_PARAMETERS[path.stem]
    for name, value in isolated_environment(tmp_path).items():
        monkeypatch.setenv(name, value)
    where = {"metadata": {"path": str(tmp_path)}}
    NotebookClient(notebook, timeout=CELL_SECONDS, startup_timeout=120, resources=where).execute()
    assert any(cell.get("outputs") for cell in notebook.cells)
