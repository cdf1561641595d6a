"""The optional libraries, each loaded when it is first needed."""

import importlib
from typing import Any

from covlib._errors import InputError

# The extra in pyproject.toml that installs each.
_EXTRAS = {
    "openpyxl": "xlsx",
    "xlrd": "xls",
    "python_calamine": "ods",
    "pyreadstat": "stats",
    "pyarrow": "parquet",
    "formulaic": "logistic",
    "matplotlib": "plot",
}


def load(module: str, purpose: str) -> Any:
    """Import a module, or say that ``purpose`` needs it and how to install it."""
    library = module.partition(".")[0]
    try:
        importlib.import_module(library)
        return importlib.import_module(module)
    except ImportError:
        package = library.replace("_", "-")
        raise InputError(
            f"{purpose} needs {package}: pip install {package}, or "
            f'pip install ".[{_EXTRAS[library]}]" in a checkout of covlib.'
        ) from None
