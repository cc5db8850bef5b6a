"""A fitted model, and all that can be done with one."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeAlias

from hlogit.analysis.class_counts import ClassCounts
from hlogit.analysis.likelihood_ratio import likelihood_ratio_test
from hlogit.analysis.overview import describe
from hlogit.analysis.tree_search import TreeSearch
from hlogit.api import simulated
from hlogit.api.classes import ClassComparison
from hlogit.api.fit_checks import CheckMethods
from hlogit.api.fit_effects import EffectMethods
from hlogit.api.fit_forecasts import ForecastMethods
from hlogit.api.keywords import LinkedFiles, PathName
from hlogit.api.results import (
    ChiSquared,
    Displayable,
    Matrix,
    Parameters,
    Report,
    as_record,
)
from hlogit.api.running import MessageLog, command_lines, run_commands, warn_caller
from hlogit.commands.background import background
from hlogit.commands.session import Session
from hlogit.errors import InputError, Message, listed
from hlogit.estimation.covariance import Covariance, ParameterEstimate
from hlogit.estimation.estimate import Estimate
from hlogit.formats.output import check_output
from hlogit.formats.paths import find_input
from hlogit.model.model import Ratio
from hlogit.modelfile.design import Design
from hlogit.modelfile.key_lines import KeyLines
from hlogit.modelfile.keys import plain
from hlogit.modelfile.linked.keys import held_in_memory
from hlogit.modelfile.saved_fit import StoredFit, read_fit, write_fit
from hlogit.modelfile.specification import specify
from hlogit.names import Names
from hlogit.reports.document import Document, Heading, Paragraph
from hlogit.reports.files import wants_figures, write_report
from hlogit.reports.json_results import Result
from hlogit.reports.layouts import lay_out
from hlogit.reports.layouts.trees import tree_notation

CovarianceKind: TypeAlias = Literal["hessian", "bhhh", "robust"]
COVARIANCES = {"hessian": "COVAR(3,0,0,0)", "bhhh": "COVAR(4,0,0,0)", "robust": "COVAR(3,1,0,0)"}


class ConvergenceWarning(UserWarning):
    """An estimation did not converge, or the model is not identified."""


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


class Fit(EffectMethods, ForecastMethods, CheckMethods):
    """The result of an estimation. It never changes; methods return new objects.

    Methods that take `data` apply the model to another data frame or file, which needs the
    model's variables but no choice. Without it they use the data of the estimation.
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
        """The estimates alone, by name."""
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @property
    def covariance(self) -> Matrix:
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

    def _run(
        self, commands: Sequence[str], verbose: bool
    ) -> tuple[Session, list[Result], MessageLog]:
        log = MessageLog(verbose, self._messages)
        return *run_commands(self._with_data(), command_lines(commands), log), log

    def run(self, *commands: str, verbose: bool = False) -> Report:
        """Commands as they are typed, at these estimates. Each also has a method of its own.

        Args:
            *commands: They run in order, and each sees what the earlier ones left.
            verbose: Print the results and any messages.

        Returns:
            Their records.

        Example:
            fit.run("JACKKNIFE(20)", "ELAST(3, cost)")["ELAST"]
        """
        _, results, _ = self._run(commands, verbose)
        warn_of_failures(results)
        return Report(results)

    def with_covariance(self, kind: CovarianceKind) -> "Fit":
        """The same estimates with other errors. Robust ones are clustered if there are clusters."""
        session, results, log = self._run([covariance_command(kind)], False)
        return fit_of(session, self._design, log.messages, [*self._results, *results])

    def with_tables(
        self,
        *,
        join: LinkedFiles | None = None,
        alternative_table: Mapping[str, Any] | None = None,
        matrices: LinkedFiles | None = None,
    ) -> "Fit":
        """The same estimates with other linked files, such as the zones of a later year.

        Args:
            join, alternative_table, matrices: As for `hlogit.estimate`. Each one that is given
                takes the place of all the fit's files of its kind.

        Returns:
            A fit without data of its own, like a saved one: pass its methods the cases.

        Example:
            fit.with_tables(matrices={"file": "2040.omx", "row": "home"}).predict(tours)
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
        """A quotient of two parameters, such as a value of time, with its delta-method error."""
        model, names = self._estimate.model, Names(self._estimate.model.names)
        pair = [model.names[names.index(name, "parameter")] for name in (numerator, denominator)]
        model = replace(model, ratios=(Ratio("/".join(pair), *pair),))
        derived = replace(self._estimate.covariance, model=model).derived
        return next(own for own in derived if own.name == model.ratios[0].name)

    def likelihood_ratio(self, other: "Fit") -> ChiSquared:
        """Test the one with fewer parameters, which must be a special case of the other."""
        return ChiSquared(likelihood_ratio_test(self._estimate, other._estimate))

    def search_trees(self, *, verbose: bool = False) -> "TreeRanking":
        """The best trees of up to three levels for these utilities, as TREES finds them."""
        session, (result,), _ = self._run(["TREES"], verbose)
        assert isinstance(result.record, TreeSearch)
        return TreeRanking(result.record, session, self._design)

    def compare_classes(self, low: int = 1, high: int = 4) -> "ClassComparison[Fit]":
        """Fit the model with each number of latent classes from `low` to `high`, as CLASSES does.

        Returns:
            A mapping from each number to its fit, which prints as a table of AIC, BIC and entropy.

        Example:
            counts = fit.compare_classes(1, 5)
            counts[counts.best].derived["share:1"]
        """
        session, (result,), _ = self._run([f"CLASSES({low},{high})"], False)
        assert isinstance(result.record, ClassCounts)

        def as_fit(estimate: Estimate) -> Fit:
            own = copy.copy(session)
            own.adopt(estimate.model.starting_at(estimate.values))
            estimate = replace(estimate, provenance=own.provenance)
            own.last_estimate, own.covariance = estimate, estimate.covariance
            return Fit(estimate, self._design, own, [f.message for f in estimate.findings])

        return ClassComparison(result.record, as_fit)

    def test_random_coefficients(self, *names: str) -> ChiSquared:
        """McFadden and Train's test that these coefficients, or else all, are not random."""
        return simulated.random_coefficients_test(self._with_data(), self._estimate.values, names)

    def conditional_means(self) -> simulated.ConditionalMeans:
        """Each person's mean coefficients, and their probable latent class, given their choices."""
        return simulated.conditional_means(self._with_data(), self._estimate.values)

    def check_draws(self, factor: int = 4, sets: int = 5) -> simulated.DrawCheck:
        """How far `factor` times as many draws, and `sets` of other draws, move the estimates."""
        return simulated.check_draws(self._with_data(), self._estimate.covariance, factor, sets)

    def monte_carlo(self, replications: int = 100, choice_seed: int = 0) -> simulated.MonteCarlo:
        """Estimate again and again, on choices drawn from this fit."""
        values = self._estimate.values
        return simulated.experiment(self._with_data(), values, replications, choice_seed)

    def report(self, path: PathName, title: str = "") -> None:
        """Write the fit as a report, with what was estimated and any diagnosis.

        Args:
            path: Its extension names the format: .html, .tex, .md, .csv, .xlsx, .txt or .F12.
            title: By default the study's title, or else the kind of model.

        Example:
            fit.report("travel.html", title="Choice of travel mode")
        """
        target, session = self._output(path), self._session
        last = max((n for n, r in enumerate(self._results) if r.command == "ESTIM"), default=0)
        results = [Result("ESTIM", self._estimate)]
        results += [r for r in self._results[last:] if r.command not in ("ESTIM", "COVAR")]
        if session and wants_figures(target):
            results += background(session, results)
        overview = describe(session.likelihood) if session else None
        title = title or self._estimate.provenance.title or self.description
        write_report(target, title, overview, results, self._messages)

    def save(self, path: PathName) -> None:
        """As JSON, without the data. `hlogit.load_fit` and `hlogit compare` read it."""
        stored = StoredFit(self._estimate, self._design, self.description)
        write_fit(self._output(path), stored, self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """The estimation, as --json writes it."""
        return as_record(Result("ESTIM", self._estimate)) | {"model": self.description}

    def _output(self, path: PathName) -> Path:
        check_output(Path(path), self._protected)
        return Path(path)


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


@dataclass(frozen=True)
class RankedTree:
    tree: str  # in HLOGIT's notation, where it has one
    nests: dict[str, list[str]]  # as the keyword takes them
    consistent: bool  # with utility maximisation
    fit: Fit = field(repr=False)


class TreeRanking(Displayable):
    """Best first. Each item has `tree`, `nests`, `consistent` and `fit`."""

    def __init__(self, search: TreeSearch, session: Session, design: Design | None) -> None:
        self._search, self._session, self._design = search, session, design

    def __len__(self) -> int:
        return len(self._search.trees)

    def __getitem__(self, rank: int) -> RankedTree:
        found, session = self._search.trees[rank], copy.copy(self._session)
        estimate, tree = found.estimate, found.estimate.model.tree
        session.adopt(found.model)
        estimate = replace(estimate, provenance=session.provenance)
        session.last_estimate, session.covariance = estimate, estimate.covariance
        caution = Message(
            "The tree was chosen on the same data, so the standard errors are optimistic."
        )
        messages = [*(finding.message for finding in estimate.findings), caution]
        nests = {nest.name: [tree.names[m] for m in nest.members] for nest in tree.nests}
        fit = Fit(estimate, self._design, session, messages)
        return RankedTree(tree_notation(tree), nests, found.consistent, fit)

    def _document(self) -> Document:
        return lay_out(self._search)


def load_fit(path: PathName) -> Fit:
    """A fit that `Fit.save` wrote. One from a table can be applied to new data."""
    stored = read_fit(find_input(str(path), Path(), "saved fit"))
    messages = [finding.message for finding in stored.estimate.findings]
    fit = Fit(stored.estimate, stored.design, messages=messages)
    fit.description = stored.description
    return fit
