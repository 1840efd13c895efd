"""Optional packages, and how to get one that is missing."""

import importlib
from types import ModuleType

# The extra of pyproject.toml that brings each package.
EXTRA_OF = {
    "cvxpy": "cvxpy",
    "distributed": "dask",
    "matplotlib": "portfolio",
    "openpyxl": "portfolio",
    "pandas": "portfolio",
    "pyarrow": "portfolio",
    "pyomo": "pyomo",
}


class MissingExtra(ModuleNotFoundError):
    """An optional package is not installed. The message holds the command that installs it."""


def require(module: str) -> ModuleType:
    """Import a module of an optional package, such as "matplotlib.pyplot", or raise MissingExtra."""
    package = module.partition(".")[0]
    try:
        importlib.import_module(package)
    except ModuleNotFoundError as error:
        if error.name != package:  # The package is there but broken, and its own message says how.
            raise
        raise MissingExtra(
            f"this needs {package}, which is not installed. Run `pip install {package}`, "
            f'or `pip install ".[{EXTRA_OF[package]}]"` in a checkout of misqp',
            name=package,
        ) from None
    return importlib.import_module(module)
