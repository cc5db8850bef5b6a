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
    """A fit for each number of classes. `best` is the number with the lowest BIC, or None.

    Example:
        counts = fit.compare_classes(1, 5)
        counts[counts.best].parameters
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
        """Return the record of CLASSES, as --json writes it.

        Example:
            [fit["bic"] for fit in counts.to_dict()["fits"]]
        """
        return as_record(Result("CLASSES", self._record))

    def to_pandas(self) -> Any:
        """Return a pandas DataFrame with a row for each number of classes.

        Example:
            counts.to_pandas()[["loglik", "bic", "entropy"]]
        """
        pandas = import_extra("pandas", "frames", "to_pandas")
        return pandas.DataFrame(self.to_dict()["fits"]).set_index("count")

    def _document(self) -> Document:
        return lay_out(self._record)
