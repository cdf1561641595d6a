"""What the chapters need beyond the estimators: the ledger, tables and figures.

Unlike the rest of covlib, this needs Matplotlib and IPython.
"""

from covlib.book._figures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    intervals,
    mean_interval,
    setup,
)
from covlib.book._ledger import Ledger
from covlib.book._oakland import located_counts
from covlib.book._people import named_lists
from covlib.book._replicates import movers_values
from covlib.book._seats import apportion
from covlib.book._slider import slider
from covlib.book._text import number, quote, table

__all__ = [
    "BLUE",
    "GREEN",
    "GREY",
    "ORANGE",
    "PURPLE",
    "Ledger",
    "apportion",
    "intervals",
    "located_counts",
    "mean_interval",
    "movers_values",
    "named_lists",
    "number",
    "quote",
    "setup",
    "slider",
    "table",
]
