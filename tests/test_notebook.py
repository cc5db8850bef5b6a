"""The sample notebook shows what its cells give. To renew it, run all cells in Jupyter and save."""

import ast
import json

from support import copy_sample


def run_cell(source, names):
    """The text that Jupyter shows for a cell that ends with an expression."""
    *statements, last = ast.parse(source).body
    exec(compile(ast.Module(statements, []), "cell", "exec"), names)
    return repr(eval(compile(ast.Expression(last.value), "cell", "eval"), names))


def test_the_stored_outputs_are_those_of_the_cells(tmp_path, monkeypatch):
    monkeypatch.chdir(copy_sample("table", tmp_path))
    notebook = json.loads((tmp_path / "travel.ipynb").read_text(encoding="utf-8"))
    cells, names = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"], {}
    assert cells
    for cell in cells:
        (output,) = cell["outputs"]
        assert run_cell("".join(cell["source"]), names) == "".join(output["data"]["text/plain"])
