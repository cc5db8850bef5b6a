"""A fitted model, and all that can be done with one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeAlias

from hlogit.analysis.likelihood_ratio import likelihood_ratio_test
from hlogit.api.fit_checks import CheckMethods
from hlogit.api.fit_effects import EffectMethods
from hlogit.api.fit_files import FileMethods
from hlogit.api.fit_forecasts import ForecastMethods
from hlogit.api.fit_searches import SearchMethods
from hlogit.api.fit_simulated import SimulationMethods
from hlogit.api.keywords import LinkedFiles, PathName
from hlogit.api.results import (
    ChiSquared,
    Matrix,
    Parameters,
    Report,
)
from hlogit.api.running import warn_caller
from hlogit.commands.session import Session
from hlogit.errors import InputError, Message, listed
from hlogit.estimation.covariance import Covariance, ParameterEstimate
from hlogit.estimation.estimate import Estimate
from hlogit.formats.paths import find_input
from hlogit.model.model import Ratio
from hlogit.modelfile.design import Design
from hlogit.modelfile.key_lines import KeyLines
from hlogit.modelfile.keys import plain
from hlogit.modelfile.linked.keys import held_in_memory
from hlogit.modelfile.saved_fit import read_fit
from hlogit.modelfile.specification import specify
from hlogit.names import Names
from hlogit.reports.document import Document, Heading, Paragraph
from hlogit.reports.json_results import Result
from hlogit.reports.layouts import lay_out

CovarianceKind: TypeAlias = Literal["hessian", "bhhh", "robust"]
COVARIANCES = {"hessian": "COVAR(3,0,0,0)", "bhhh": "COVAR(4,0,0,0)", "robust": "COVAR(3,1,0,0)"}


class ConvergenceWarning(UserWarning):
    """An estimation did not converge, or the model is not identified. Its text says why.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=hlogit.ConvergenceWarning):
        ...     hlogit.estimate(frame, **keys | {"attributes": ["gc", "2 * gc"]})
        Traceback (most recent call last):
        hlogit.api.fit.ConvergenceWarning: gc and 2 * gc are not identified: ...
    """


def covariance_command(kind: str) -> str:
    if kind not in COVARIANCES:
        options = listed(map(repr, COVARIANCES), last="or")
        raise InputError(f"covariance is {kind!r}, but must be {options}.")
    return COVARIANCES[kind]


def warn_of_failures(results: Sequence[Result]) -> None:
    for record in (result.record for result in results):
        if isinstance(record, Estimate) and not record.converged:
            text = " ".join(f"{f.text} {f.remedy}" for f in record.findings if f.fatal)
            warn_caller(text, ConvergenceWarning)


class Fit(
    EffectMethods, ForecastMethods, CheckMethods, SimulationMethods, SearchMethods, FileMethods
):
    """The result of an estimation. It never changes; methods return new objects.

    Methods that take `data` apply the model to another data frame or file, which needs the
    model's variables but no choice. Without it they use the data of the estimation.

    Attributes:
        description: The kind of model, in words.
        alternatives: Their names, in order.
        parameters: The estimates with their errors, by name.
        derived: The same for ratios and other functions of the parameters.
        converged: Whether a unique maximum was reached.
        iterations: How many it took.
        observations: The number of cases.
        loglik: The log likelihood at the estimates.
        loglik_zero: The log likelihood if all available alternatives were equally probable.
        rho_squared: One less the ratio of those two.
        aic: Akaike's information criterion.
        bic: The Bayesian information criterion.

    Examples:
        >>> fit.converged, fit.observations, round(fit.loglik, 4)
        (True, 210, -194.9439)
    """

    def __init__(
        self,
        estimate: Estimate,
        design: Design | None,
        session: Session | None = None,
        messages: Sequence[Message] = (),
        results: Sequence[Result] = (),
    ) -> None:
        super().__init__(estimate, design, session, messages, results)
        self.description: str = estimate.model.description
        self.alternatives: tuple[str, ...] = tuple(estimate.model.all_alternatives)
        self.parameters = Parameters(estimate.covariance)
        self.derived = Parameters(estimate.covariance, derived=True)  # ratios and the like
        self.converged: bool = estimate.converged
        self.iterations: int = estimate.iterations
        self.observations: int = estimate.totals.observations
        self.loglik, self.loglik_zero = float(estimate.loglik), estimate.totals.loglik_zero
        self.rho_squared = float(estimate.rho_squared)
        self.aic, self.bic = float(estimate.aic), estimate.bic

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the data, as when saved."""
        return Fit, (self._estimate, self._design, None, self._messages)

    @property
    def messages(self) -> tuple[str, ...]:
        """The notes, warnings and diagnosis that the command line would have printed."""
        return tuple(map(str, self._messages))

    @property
    def values(self) -> dict[str, float]:
        """The estimates alone, by name.

        Examples:
            >>> round(fit.values["theta:ground"], 3)
            0.517
        """
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @property
    def covariance(self) -> Matrix:
        """The covariance of the estimates, with a row and a column for every parameter.

        Examples:
            >>> round(fit.covariance["gc", "gc"] ** 0.5, 5)
            0.00333
        """
        names, covariance = tuple(self.parameters), self._estimate.covariance
        return Matrix(f"Covariance: {covariance.method}", names, names, covariance.matrix.copy())

    @cached_property
    def results(self) -> Report:
        """The records of the commands that led to this fit, as in `fit.results["ESTIM"]`."""
        return Report(self._results or [Result("ESTIM", self._estimate)])

    def _document(self) -> Document:
        _, *body = lay_out(self._estimate)
        notes = [
            Paragraph(str(message), "bad" if message.severity == "error" else "plain")
            for message in self._messages
            if message.severity != "note"
        ]
        title = self._estimate.provenance.title
        heading = f"{title}: {self.description}" if title else self.description
        return [Heading(heading), *body, *notes]

    def run(self, *commands: str, verbose: bool = False) -> Report:
        """Run commands as they are typed, at these estimates. Each also has a method of its own.

        Args:
            *commands: They run in order, and each sees what the earlier ones left.
            verbose: Print the results and any messages.

        Returns:
            A record for each command.

        Examples:
            >>> fit.run("PREDI")["PREDI"]["success_table"][0]
            [36.0, 3.0, 2.0, 17.0]
        """
        _, results, _ = self._run(commands, verbose)
        warn_of_failures(results)
        return Report(results)

    def with_covariance(self, kind: CovarianceKind) -> "Fit":
        """Compute the standard errors in another way.

        Args:
            kind: "hessian", "bhhh" or "robust". Robust errors are clustered if there are clusters.

        Returns:
            A fit with the same estimates and the new errors.

        Examples:
            >>> round(fit.with_covariance("robust").parameters["theta:ground"].std_error, 3)
            0.175
        """
        session, results, log = self._run([covariance_command(kind)], False)
        return fit_of(session, self._design, log.messages, [*self._results, *results])

    def with_tables(
        self,
        *,
        join: LinkedFiles | None = None,
        alternative_table: Mapping[str, Any] | None = None,
        matrices: LinkedFiles | None = None,
    ) -> "Fit":
        """Keep the estimates, but link other files, such as the zones of a later year.

        Each argument is as for `hlogit.estimate`, and replaces all the fit's files of its kind.

        Args:
            join: Tables whose columns are looked up by a key.
            alternative_table: A table with a row for each alternative.
            matrices: Files with a value for each pair of origin and alternative.

        Returns:
            A fit without data of its own, like a saved one: pass its methods the cases.

        Examples:
            >>> people = frame[["individual", "hinc"]].drop_duplicates()
            >>> trips = frame.drop(columns="hinc")
            >>> joined = hlogit.estimate(trips, **keys, join={"file": people, "on": "individual"})
            >>> richer = people.assign(hinc=people["hinc"] * 1.2)
            >>> later = joined.with_tables(join={"file": richer, "on": "individual"})
            >>> [round(own.predict(trips).shares["air"], 3) for own in (joined, later)]
            [0.276, 0.289]
        """
        if self._design is None or not self._design.specification.links.files:
            raise InputError("This model has no linked files.", "Pass other data to `predict`.")
        given = {"join": join, "alternative_table": alternative_table, "matrices": matrices}
        keys = {**self._design.specification.keys, **plain(held_in_memory(given))}
        specification = specify(keys, KeyLines())
        if specification.links.spread != self._design.specification.links.spread:
            raise InputError(
                "These files are not linked to the alternatives as the fit's were.",
                "Give them the same `row` and `column`.",
            )
        design = replace(self._design, specification=specification)
        return Fit(self._estimate, design, None, self._messages)

    def ratio(self, numerator: str, denominator: str) -> ParameterEstimate:
        """Divide one parameter by another, as for a value of time.

        Args:
            numerator: A parameter's name.
            denominator: Another's, usually that of the cost.

        Returns:
            The quotient as `value`, with its `std_error` by the delta method, `t` and `p_value`.

        Examples:
            >>> waiting = fit.ratio("ttme", "gc")
            >>> round(waiting.value, 2), round(waiting.std_error, 2)
            (3.97, 1.14)
        """
        model, names = self._estimate.model, Names(self._estimate.model.names)
        pair = [model.names[names.index(name, "parameter")] for name in (numerator, denominator)]
        model = replace(model, ratios=(Ratio("/".join(pair), *pair),))
        derived = replace(self._estimate.covariance, model=model).derived
        return next(own for own in derived if own.name == model.ratios[0].name)

    def likelihood_ratio(self, other: "Fit") -> ChiSquared:
        """Test whether the model with more parameters fits better than the one with fewer.

        Args:
            other: A fit to the same data. One of the two must be a special case of the other,
                which is not checked.

        Returns:
            The statistic, its degrees of freedom and its p-value.

        Examples:
            >>> round(fit.likelihood_ratio(plain).p_value, 4)
            0.0038
        """
        return ChiSquared(likelihood_ratio_test(self._estimate, other._estimate))


def at_hand(estimate: Estimate, covariance: Covariance, session: Session | None) -> Estimate:
    """With another covariance; and with the likelihood at its values, if CALIBRATE moved them."""
    loglik = estimate.loglik
    if covariance.values.tobytes() != estimate.values.tobytes():
        loglik = session.likelihood(covariance.values).loglik if session else math.nan
    return replace(estimate, covariance=covariance, loglik=loglik)


def fit_of(
    session: Session, design: Design | None, messages: Sequence[Message], results: Sequence[Result]
) -> Fit:
    """The session's last estimation, with the covariance at hand."""
    if session.last_estimate is None or session.covariance is None:
        raise InputError("The commands leave no estimates.", "End them with ESTIM.")
    estimate = at_hand(session.last_estimate, session.covariance, session)
    return Fit(estimate, design, session, messages, results)


def load_fit(path: PathName) -> Fit:
    """Read a fit that `Fit.save` wrote. This runs no code from the file.

    Args:
        path: The JSON file.

    Returns:
        The fit without its data. If it was made from a table, it can be applied to another.

    Examples:
        >>> fit.save("travel.json")
        >>> round(hlogit.load_fit("travel.json").predict(frame).shares["car"], 3)
        0.278
    """
    stored = read_fit(find_input(str(path), Path(), "saved fit"))
    messages = [finding.message for finding in stored.estimate.findings]
    fit = Fit(stored.estimate, stored.design, messages=messages)
    fit.description = stored.description
    return fit
