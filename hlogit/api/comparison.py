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
    """Fits side by side, as `compare` returns them. Print it, or write it with `report`.

    Examples:
        >>> hlogit.compare([plain, fit])
                             (1)           (2)
        ...
        Log likelihood  -199.128      -194.944
        ...
    """

    def __init__(self, fits: Mapping[str, Fit]) -> None:
        found = (last_fitted(str(name), [fit.to_dict()]) for name, fit in fits.items())
        self._models = [model for model in found if model]

    def _document(self) -> Document:
        return lay_out_comparison(self._models)

    def report(self, path: PathName, title: str = "") -> None:
        """Write the table to a file.

        Args:
            path: Its extension names the format: .html, .tex, .md, .csv, .xlsx or .txt.
            title: The report's title, and in LaTeX the table's caption.

        Examples:
            >>> hlogit.compare([plain, fit]).report("models.tex", title="Choice of mode")
        """
        check_output(Path(path), ())
        write_comparison(Path(path), self._models, title)


def compare(fits: Mapping[str, Fit] | Sequence[Fit]) -> Comparison:
    """Set fits side by side, as a paper's table has them.

    Args:
        fits: A list of fits, or a dict whose keys are the columns' titles.

    Returns:
        The estimates with their errors and stars, the measures of fit, and what each fit rests
        on. It says so if a fit did not converge, or if the fits rest on different data.

    Examples:
        >>> hlogit.compare({"Plain": plain, "Nested": fit})
                      Plain        Nested
        ...
        gc       -0.0155***    -0.0151***
                 (0.0044)      (0.0033)
        ...
    """
    if isinstance(fits, Sequence):
        fits = {f"({number})": fit for number, fit in enumerate(fits, 1)}
    if (
        not isinstance(fits, Mapping)
        or not fits
        or not all(isinstance(fit, Fit) for fit in fits.values())
    ):
        raise InputError("compare takes a list or a dict of fits.", "Give one, as in [a, b].")
    return Comparison(fits)
