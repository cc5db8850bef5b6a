"""What comparing numbers of latent classes returns."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Generic, TypeVar

from hlogit.analysis.class_counts import ClassCounts
from hlogit.api.results import Displayable, as_record
from hlogit.errors import import_extra
from hlogit.estimation.estimate import Estimate
from hlogit.reports.document import Document
from hlogit.reports.json_results import Result
from hlogit.reports.layouts import lay_out

Fitted = TypeVar("Fitted")


class ClassComparison(Displayable, Mapping[int, Fitted], Generic[Fitted]):
    """A fit for each number of latent classes, as `Fit.compare_classes` returns them.

    Attributes:
        best: The number with the lowest BIC, or None.

    Examples:
        >>> counts = hlogit.load("../classes/model.toml").estimate().compare_classes(1, 2)
        >>> counts.best, round(counts[2].loglik, 2)
        (2, -1050.73)
    """

    def __init__(self, record: ClassCounts, as_fit: Callable[[Estimate], Fitted]) -> None:
        self._record, self._as_fit = record, as_fit
        self._estimates = {fit.count: fit.estimate for fit in record.fits}
        self.best = record.best.count if record.best else None

    def __getitem__(self, count: int) -> Fitted:
        return self._as_fit(self._estimates[count])

    def __iter__(self) -> Iterator[int]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def to_dict(self) -> dict[str, Any]:
        """Give the comparison as plain data.

        Returns:
            The record of CLASSES, as --json writes it.

        Examples:
            >>> [round(own["bic"], 1) for own in counts.to_dict()["fits"]]
            [2351.3, 2160.0]
        """
        return as_record(Result("CLASSES", self._record))

    def to_pandas(self) -> Any:
        """Give the comparison as a pandas DataFrame.

        Returns:
            A row for each number of classes, with its measures of fit.

        Examples:
            >>> counts.to_pandas()["bic"].round(1).to_dict()
            {1: 2351.3, 2: 2160.0}
        """
        pandas = import_extra("pandas", "frames", "to_pandas")
        return pandas.DataFrame(self.to_dict()["fits"]).set_index("count")

    def _document(self) -> Document:
        return lay_out(self._record)
