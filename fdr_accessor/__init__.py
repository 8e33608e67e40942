"""Online false discovery rate control for pandas tables, streams and scikit-learn."""

from importlib import import_module
from typing import TYPE_CHECKING

from fdr_accessor._accessor import OnlineFDRAccessor
from fdr_accessor._messages import OnlineFDRWarning
from fdr_accessor._stream import Decision, Stream

__version__ = "0.3.0"

__all__ = [
    "AddisTransformer",
    "AlphaInvestingTransformer",
    "ConformalPValues",
    "Decision",
    "Logbook",
    "LordTransformer",
    "OnlineFDRAccessor",
    "OnlineFDRSelector",
    "OnlineFDRTransformer",
    "OnlineFDRWarning",
    "SaffronTransformer",
    "Stream",
]

_SUBMODULES = ("experiments", "simulate")

if TYPE_CHECKING:
    from fdr_accessor import experiments as experiments
    from fdr_accessor import simulate as simulate
    from fdr_accessor._logbook.book import Logbook
    from fdr_accessor._sklearn.conformal import ConformalPValues
    from fdr_accessor._sklearn.selector import OnlineFDRSelector
    from fdr_accessor._sklearn.transformers import (
        AddisTransformer,
        AlphaInvestingTransformer,
        LordTransformer,
        OnlineFDRTransformer,
        SaffronTransformer,
    )
else:
    # scikit-learn and scipy take longer to import than pandas, so they wait until they are used.
    _MODULE_OF = {
        "ConformalPValues": "_sklearn.conformal",
        "Logbook": "_logbook.book",
        "OnlineFDRSelector": "_sklearn.selector",
    }

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return import_module(f"fdr_accessor.{name}")
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = _MODULE_OF.get(name, "_sklearn.transformers")
        return getattr(import_module(f"fdr_accessor.{module}"), name)


def __dir__() -> list[str]:
    special = [name for name in globals() if name.startswith("__")]
    return sorted({*__all__, *_SUBMODULES, *special})
