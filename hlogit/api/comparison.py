"""Fits side by side."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from hlogit.api.fit import Fit
from hlogit.api.keywords import PathName
from hlogit.api.results import Displayable
from hlogit.errors import InputError
from hlogit.formats.output import check_output
from hlogit.formats.results_file import last_fitted
from hlogit.reports.comparison import lay_out_comparison
from hlogit.reports.document import Document
from hlogit.reports.files import write_comparison


class Comparison(Displayable):
    def __init__(self, fits: Mapping[str, Fit]) -> None:
        found = (last_fitted(str(name), [fit.to_dict()]) for name, fit in fits.items())
        self._models = [model for model in found if model]

    def _document(self) -> Document:
        return lay_out_comparison(self._models)

    def report(self, path: PathName) -> None:
        """Write .html, .tex, .md, .csv, .xlsx or .txt."""
        check_output(Path(path), ())
        write_comparison(Path(path), self._models)


def compare(fits: Mapping[str, Fit] | Sequence[Fit]) -> Comparison:
    """A table with a column for each fit. A dict's keys are the columns' titles."""
    if isinstance(fits, Sequence):
        fits = {f"({number})": fit for number, fit in enumerate(fits, 1)}
    if (
        not isinstance(fits, Mapping)
        or not fits
        or not all(isinstance(fit, Fit) for fit in fits.values())
    ):
        raise InputError("compare takes a list or a dict of fits.", "Give one, as in [a, b].")
    return Comparison(fits)
