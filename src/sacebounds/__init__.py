"""Sharp bounds and calibrated tests for trials whose outcome exists only for survivors."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sacebounds.errors import InputError
from sacebounds.version import __version__

if TYPE_CHECKING:
    from sacebounds.analysis import analyze
    from sacebounds.combinations import linear_bounds
    from sacebounds.planning import power
    from sacebounds.results import Power, Result, Sensitivity
    from sacebounds.robustness import sensitivity
    from sacebounds.trial import Trial

__all__ = [
    "InputError",
    "Power",
    "Result",
    "Sensitivity",
    "Trial",
    "__version__",
    "analyze",
    "linear_bounds",
    "power",
    "sensitivity",
]

# Loaded on first use, so that `sacebounds --help` does not wait for NumPy.
_HOMES = {
    "Power": "results",
    "Result": "results",
    "Sensitivity": "results",
    "Trial": "trial",
    "analyze": "analysis",
    "linear_bounds": "combinations",
    "power": "planning",
    "sensitivity": "robustness",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'sacebounds' has no attribute {name!r}")
        return getattr(import_module(f"sacebounds.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
