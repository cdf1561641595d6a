"""Close the gaps through which nbval passes a number without comparing it."""

from itertools import takewhile
from pathlib import Path

import pytest

from _ext import prose_numbers

# nbval compares a figure's fingerprint and never its pixels, which the build draws.
NO_PIXELS = "get_ipython().display_formatter.formatters['image/png'].enabled = False"


def pytest_configure(config):
    config.option.nbval_sanitize_with = str(Path(__file__).parent / "tests/nbval.cfg")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """When tests are shared among cores, a notebook's cells must keep to one kernel."""
    for item in items:
        if hasattr(item, "cell"):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


def pytest_runtest_setup(item):
    cell = getattr(item, "cell", None)
    if cell is None:
        return
    if cell.execution_count is None:
        pytest.fail("This cell is stored unrun. Run `make refresh`.", pytrace=False)
    if item.options["skip"] or not item.options["check"]:
        pytest.fail("Every cell is checked: remove its nbval marker.", pytrace=False)


def evaluate(item, code="", expressions=None):
    """Ask a notebook's kernel for something, and leave no trace in its outputs."""
    return item.parent.kernel.kc.execute(
        code, silent=True, user_expressions=expressions, reply=True, timeout=60
    )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """After a code cell, check the numbers in the prose up to the next one."""
    if not hasattr(item, "cell"):
        return (yield)
    if item.cell_num == 0:
        evaluate(item, NO_PIXELS)
    yield
    cells = item.parent.nb.cells
    following = cells[cells.index(item.cell) + 1 :]
    for cell in takewhile(lambda each: each.cell_type != "code", following):
        if asked := prose_numbers.request(cell):
            reply = evaluate(item, expressions=asked)
            assert prose_numbers.results(reply) == cell.metadata.get(
                prose_numbers.STORED
            ), "A number in the prose has changed. Run `make refresh`."
