"""hlogit estimates discrete-choice models. Begin with `estimate`, or with `load` for a model file.

The examples in all docstrings run in the folder `samples/table`, after these lines. A method's
example may also use what its class's example defines.

Examples:
    >>> import hlogit, pandas
    >>> frame = pandas.read_csv("travelmode.csv")
    >>> keys = dict(case="individual", alternative="mode", choice="choice", reference="car",
    ...             attributes=["gc", "ttme"], characteristics={"hinc": ["air"]})
    >>> plain = hlogit.estimate(frame, **keys)
    >>> fit = hlogit.estimate(frame, **keys, nests={"ground": ["train", "bus", "car"]})
    >>> mixed = hlogit.load("../mixed/panel.toml").estimate()
"""

import importlib
from typing import TYPE_CHECKING

from hlogit._version import VERSION as __version__

if TYPE_CHECKING:
    from hlogit.api.classes import ClassComparison
    from hlogit.api.comparison import Comparison, compare
    from hlogit.api.fit import ConvergenceWarning, Fit, load_fit
    from hlogit.api.fit_searches import TreeRanking
    from hlogit.api.records import Forecast, Record, Resampled
    from hlogit.api.results import ChiSquared, Matrix, Parameters, Prediction, Report
    from hlogit.api.simulated import ConditionalMeans, DrawCheck, MonteCarlo, generate, monte_carlo
    from hlogit.api.study import Study, define, estimate, load
    from hlogit.api.tables import to_long, to_wide
    from hlogit.errors import ClusterError, HlogitError, InputError, OutputError

# Imported on first use: the command line starts here too, and must not wait for them.
_MODULES = {
    "api.classes": ("ClassComparison",),
    "api.comparison": ("Comparison", "compare"),
    "api.fit": ("ConvergenceWarning", "Fit", "load_fit"),
    "api.fit_searches": ("TreeRanking",),
    "api.records": ("Forecast", "Record", "Resampled"),
    "api.results": ("ChiSquared", "Matrix", "Parameters", "Prediction", "Report"),
    "api.simulated": ("ConditionalMeans", "DrawCheck", "MonteCarlo", "generate", "monte_carlo"),
    "api.study": ("Study", "define", "estimate", "load"),
    "api.tables": ("to_long", "to_wide"),
    "errors": ("ClusterError", "HlogitError", "InputError", "OutputError"),
}
__all__ = [
    "ChiSquared",
    "ClassComparison",
    "ClusterError",
    "Comparison",
    "ConditionalMeans",
    "ConvergenceWarning",
    "DrawCheck",
    "Fit",
    "Forecast",
    "HlogitError",
    "InputError",
    "Matrix",
    "MonteCarlo",
    "OutputError",
    "Parameters",
    "Prediction",
    "Record",
    "Report",
    "Resampled",
    "Study",
    "TreeRanking",
    "__version__",
    "compare",
    "define",
    "estimate",
    "generate",
    "load",
    "load_fit",
    "monte_carlo",
    "to_long",
    "to_wide",
]

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(importlib.import_module(f"hlogit.{module}"), name)
        raise AttributeError(f"module 'hlogit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
