"""Rerun notebooks and store their outputs, without what varies from run to run."""

import sys
from pathlib import Path
from time import perf_counter
from typing import Any

import nbformat
from nbclient import NotebookClient

from _ext import cell_kinds, prose_numbers


def run(notebook: Any, folder: Path) -> None:
    """Compute every output, and every number in the prose, from the top down."""
    client = NotebookClient(
        notebook,
        kernel_name="python3",
        record_timing=False,
        shutdown_kernel="immediate",
        coalesce_streams=True,
        resources={"metadata": {"path": str(folder)}},
    )
    with client.setup_kernel():
        for index, cell in enumerate(notebook.cells):
            cell.metadata.pop(prose_numbers.STORED, None)
            if cell.cell_type == "code":
                count = client.code_cells_executed + 1
                client.execute_cell(cell, index, execution_count=count)
            elif asked := prose_numbers.request(cell):
                assert client.kc is not None
                sent = client.kc.execute("", silent=True, user_expressions=asked)
                cell.metadata[prose_numbers.STORED] = prose_numbers.results(
                    client.wait_for_reply(sent)
                )


def refresh(path: Path) -> bool:
    """Rerun one notebook in place, and say whether that changed it."""
    notebook = nbformat.read(path, as_version=4)
    run(notebook, path.parent)
    for cell in notebook.cells:
        cell_kinds.fold(cell)
    notebook.metadata.kernelspec = {
        "display_name": "Python 3",
        "language": "python",
        "name": "python3",
    }
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    text = nbformat.writes(notebook) + "\n"
    changed = bool(text != path.read_text(encoding="utf-8"))
    if changed:
        path.write_text(text, encoding="utf-8", newline="\n")
    return changed


if __name__ == "__main__":
    for name in sys.argv[1:]:
        start = perf_counter()
        outcome = "stored" if refresh(Path(name)) else "unchanged"
        print(f"{name}: {outcome}, {perf_counter() - start:.0f} s", flush=True)
