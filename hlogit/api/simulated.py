"""Around simulated models: conditional means, tests, generated choices and Monte Carlo."""

import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from hlogit.analysis import conditional, draws, heterogeneity
from hlogit.analysis.generation import generate_choices, with_values, without_value
from hlogit.analysis.monte_carlo import Experiment, run_experiment
from hlogit.api.keywords import Keywords, PathName, as_table, specify_keywords
from hlogit.api.results import ChiSquared, Displayable, Matrix, as_record
from hlogit.api.running import make_engine
from hlogit.api.signatures import shows_keywords
from hlogit.arrays import Floats
from hlogit.commands.session import Session
from hlogit.errors import InputError, listed
from hlogit.estimation.covariance import Covariance
from hlogit.families.options import find_name
from hlogit.formats.output import check_output
from hlogit.model.model import Model
from hlogit.modelfile.generated import with_choices
from hlogit.modelfile.loading import TableStudy, make_study
from hlogit.modelfile.means import labelled
from hlogit.observer import Collector
from hlogit.reports.densities import density_figure, write_densities
from hlogit.reports.document import Document
from hlogit.reports.json_results import Result
from hlogit.reports.layouts import lay_out
from hlogit.reports.layouts import simulated as _registers_layouts  # noqa: F401
from hlogit.tables.frames import frame_like
from hlogit.tables.writing import by_name


class ConditionalMeans(Displayable):
    """What each person's choices reveal of their coefficients, from `Fit.conditional_means`.

    Each matrix has a row for each person, or without a panel for each case.

    Attributes:
        means: The mean of each coefficient that varies, given the person's choices.
        deviations: Its standard deviation, given those choices.
        posteriors: The probability of each latent class, or None without classes.

    Examples:
        >>> people = mixed.conditional_means()
        >>> people.means.columns, len(people.means.rows)
        (('quality', 'price'), 200)
    """

    def __init__(self, record: conditional.ConditionalMeans, labels: tuple[str, ...]) -> None:
        self._record = record
        self.means = Matrix("Conditional means", labels, record.names, record.means)
        self.deviations = Matrix("Conditional deviations", labels, record.names, record.deviations)
        self.posteriors: Matrix | None = None
        if (found := record.posteriors) is not None:
            numbers = tuple(str(number + 1) for number in range(found.shape[1]))
            self.posteriors = Matrix("Probabilities of the classes", labels, numbers, found)

    def to_pandas(self) -> Any:
        """Give the means as a pandas DataFrame.

        Returns:
            A row for each person, and a column for each coefficient that varies.

        Examples:
            >>> people.to_pandas().head(2).round(2)
               quality  price
            1     1.22  -1.01
            2     1.43  -0.84
        """
        return self.means.to_pandas()

    def _document(self) -> Document:
        return lay_out(self._record)


class DrawCheck(Displayable):
    """Whether a simulated model had enough draws, from `Fit.check_draws`.

    Attributes:
        enough: Whether other draws would move no estimate by a quarter of its standard error.
        largest_shift: The furthest that one would move, in standard errors.

    Examples:
        >>> check = mixed.check_draws(factor=2, sets=2)
        >>> check.enough, check.largest_shift < 0.25
        (True, True)
    """

    def __init__(self, record: draws.DrawCheck) -> None:
        self._record = record
        self.enough: bool = record.enough
        self.largest_shift: float = record.largest_shift

    def to_dict(self) -> dict[str, Any]:
        """Give the check as plain data.

        Returns:
            The record of DRAWS, as --json writes it, which has each parameter's shift.

        Examples:
            >>> check.to_dict()["more_draws"]
            1000
        """
        return as_record(Result("DRAWS", self._record))

    def _document(self) -> Document:
        return lay_out(self._record)


class MonteCarlo(Displayable):
    """The result of estimating again and again on generated choices.

    Attributes:
        table: A row for each free parameter, with the columns "true", "mean", "bias",
            "deviation", "mean_std_error", "rmse" and "coverage".
        estimates: A row for each replication that converged.
        std_errors: The standard errors of those estimates.
        failures: How many replications failed, by cause.

    Examples:
        >>> experiment = plain.monte_carlo(replications=10)
        >>> round(experiment.table["gc", "true"], 4), experiment.failures
        (-0.0155, {})
    """

    COLUMNS = ("true", "mean", "bias", "deviation", "mean_std_error", "rmse", "coverage")

    def __init__(self, record: Experiment) -> None:
        self._record, names = record, record.names
        columns = np.column_stack([getattr(record, column) for column in self.COLUMNS])
        rows = tuple(map(str, range(1, len(record.estimates) + 1)))
        self.table = Matrix("Monte Carlo experiment", names, self.COLUMNS, columns)
        self.estimates = Matrix("Estimates", rows, names, record.estimates)
        self.std_errors = Matrix("Standard errors", rows, names, record.std_errors)
        self.failures: dict[str, int] = dict(record.failures)

    def plot(self, path: PathName | None = None) -> Any:
        """Draw the density of each parameter's estimates. This needs matplotlib.

        Args:
            path: A .png, .svg, .pdf or .eps file to which the figure is also written.

        Returns:
            A matplotlib figure.

        Examples:
            >>> figure = experiment.plot()
        """
        if path is not None:
            check_output(Path(path), ())
            write_densities(Path(path), self._record)
        return density_figure(self._record)

    def to_pandas(self) -> Any:
        """Give `table` as a pandas DataFrame.

        Returns:
            A row for each free parameter.

        Examples:
            >>> list(experiment.to_pandas())
            ['true', 'mean', 'bias', 'deviation', 'mean_std_error', 'rmse', 'coverage']
        """
        return self.table.to_pandas()

    def to_dict(self) -> dict[str, Any]:
        """Give the experiment as plain data.

        Returns:
            The record that `hlogit montecarlo --json` writes.

        Examples:
            >>> experiment.to_dict()["replications"]
            10
        """
        return as_record(Result("MONTE", self._record))

    def _document(self) -> Document:
        return lay_out(self._record)


def _whole(name: str, number: object) -> int:
    if isinstance(number, bool) or not isinstance(number, Integral):
        raise InputError(f"{name} is {number!r}, but must be a whole number.")
    return int(number)


def conditional_means(session: Session, values: Floats) -> ConditionalMeans:
    record = conditional.conditional_means(session.likelihood, values)
    return ConditionalMeans(*labelled(record, session.study.cases, first=0))


def check_draws(session: Session, covariance: Covariance, factor: int, sets: int) -> DrawCheck:
    numbers = _whole("factor", factor), _whole("sets", sets)
    return DrawCheck(draws.check_draws(session.likelihood, covariance, *numbers))


def random_coefficients_test(session: Session, values: Floats, names: Sequence[str]) -> ChiSquared:
    model = session.model
    known = [model.names[index] for index in model.coefficients]
    which = [
        model.names.index(find_name("The test", str(n), known, "a coefficient")) for n in names
    ]
    collector = Collector()
    test = heterogeneity.heterogeneity_test(session.likelihood, values, which, collector)
    for message in collector.messages:
        warnings.warn(f"{message.text} {message.remedy}".strip(), stacklevel=3)
    return ChiSquared(test)


def _true_values(model: Model, values: Mapping[str, float] | None) -> Floats:
    given = {} if values is None else values
    if not hasattr(given, "items") or not all(
        isinstance(name, str) and isinstance(value, Real) for name, value in given.items()
    ):
        raise InputError("values must give a number for each name.", 'Write {"price": -1.0}.')
    found = with_values(model, model.constraints.start, given)
    if unset := without_value(model, given):
        raise InputError(
            f"There is no true value for {listed(parameter.name for parameter in unset)}.",
            "Give one for each parameter, in `values` or `parameters`.",
        )
    return found


def _without_choices(data: Any, keywords: Mapping[str, Any]) -> TableStudy:
    specification = specify_keywords(keywords)
    table = as_table(data, specification.data.options, specification.column_names)
    return make_study(specification, table, with_choice=False)


@shows_keywords
def generate(
    data: Any,
    values: Mapping[str, float] | None = None,
    *,
    choice_seed: int = 0,
    **keywords: Unpack[Keywords],
) -> Any:
    """Draw choices from a model whose parameters are known.

    Args:
        data: A data frame or a file's name, with the variables. It needs no choice column.
        values: The true value of each free parameter, by name, such as a fit's `values`.
        choice_seed: The same seed gives the same choices.
        **keywords: The model, in the keywords that `estimate` describes.

    Returns:
        The data, as the same kind of frame, with the new choices in its choice column.

    Examples:
        >>> generated = hlogit.generate(frame.drop(columns="choice"), plain.values, **keys)
        >>> int(generated["choice"].sum())
        210
    """
    source = _without_choices(data, keywords)
    model, seed = source.study.model, _whole("choice_seed", choice_seed)
    generated = generate_choices(model, source.study.data, _true_values(model, values), seed)
    whole = with_choices(source, generated)
    return frame_like(data, by_name(whole.names, whole.columns))


def experiment(session: Session, values: Floats, replications: int, seed: int) -> MonteCarlo:
    numbers = _whole("replications", replications), _whole("choice_seed", seed)
    study, engine = session.study, session.likelihood.engine
    record = run_experiment(session.model, study.data, values, study.settings, *numbers, engine)
    if record.interrupted:
        raise KeyboardInterrupt
    return MonteCarlo(record)


@shows_keywords
def monte_carlo(
    data: Any,
    values: Mapping[str, float] | None = None,
    *,
    replications: int = 100,
    choice_seed: int = 0,
    threads: int | None = None,
    client: Any = None,
    **keywords: Unpack[Keywords],
) -> MonteCarlo:
    """Generate choices as `generate` does and estimate on them, again and again.

    Args:
        data: A data frame or a file's name, with the variables. It needs no choice column.
        values: The true value of each free parameter, by name.
        replications: How many sets of choices are drawn.
        choice_seed: The same seed gives the same choices.
        threads: How many threads compute, by default one for each core.
        client: A dask.distributed client, whose workers do the computing.
        **keywords: The model, in the keywords that `estimate` describes.

    Returns:
        Each parameter's bias, spread and coverage, and the estimates of each replication.

    Examples:
        >>> experiment = hlogit.monte_carlo(frame, plain.values, replications=10, **keys)
        >>> experiment.estimates.values.shape
        (10, 6)
    """
    engine = make_engine(threads, client)
    study = _without_choices(data, keywords).study
    true = _true_values(study.model, values)
    return experiment(Session(study, engine), true, replications, choice_seed)
