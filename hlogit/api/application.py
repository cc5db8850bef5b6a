"""Applies a fitted model to its own data or to another table."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal, TypeAlias, get_args

import numpy as np

from hlogit.analysis.batches import check_size
from hlogit.analysis.delta_method import error_axes
from hlogit.analysis.discrete_changes import discrete_changes
from hlogit.analysis.elasticities import Average as Averaging
from hlogit.analysis.elasticities import by_observation, sensitivities
from hlogit.analysis.elasticity_errors import change_errors, sensitivity_errors
from hlogit.analysis.levers import find_lever, switches
from hlogit.api.results import Matrix, Prediction
from hlogit.api.running import warn_caller
from hlogit.arrays import Floats, Ints
from hlogit.commands.session import Session
from hlogit.data.labels import CaseLabels
from hlogit.data.rosters import spread_out
from hlogit.errors import InputError, listed
from hlogit.estimation.estimate import Estimate
from hlogit.likelihood.engine import Threads
from hlogit.likelihood.total import Likelihood
from hlogit.model.variables import Attribute, Variable
from hlogit.modelfile.cases.reading import CaseReader, Observations
from hlogit.modelfile.design import Design
from hlogit.modelfile.new_data import open_new_table, read_new_cases, select_new_cases
from hlogit.observer import Collector
from hlogit.study import Study

Average: TypeAlias = Literal["plain", "probability", "means"]
AVERAGES = {
    "plain": "averaged over the cases",
    "probability": "averaged with the probabilities as weights",
    "means": "at the means",
}


@dataclass(frozen=True, eq=False)
class Subject:
    likelihood: Likelihood
    labels: CaseLabels

    @property
    def order(self) -> Ints:
        """The observations in the order of the table."""
        return self.labels.order(self.likelihood.data.count)


class Application:
    def __init__(self, estimate: Estimate, design: Design | None, session: Session | None) -> None:
        self.estimate, self.design, self.session = estimate, design, session
        self.threads = session.likelihood.engine.threads if session else None

    def _own(self) -> Likelihood:
        if self.session is None:
            raise InputError("A saved fit does not hold its data.", "Give a data frame or a file.")
        return self.session.likelihood

    def _read(self, data: object) -> tuple[CaseReader, Observations]:
        design, log = self.design, Collector()
        if design is None:
            raise InputError(
                "This model names no columns, so it cannot be applied to a table.",
                "Only the models of model files and of keywords can.",
            )
        table = open_new_table(design, data, Path(), log)
        model = self.estimate.model.starting_at(self.estimate.values)
        selection = select_new_cases(design, model, table, log, self.threads)
        found = read_new_cases(design, model, selection)
        for message in log.messages:
            if message.severity == "warning":
                warn_caller(f"{message.text} {message.remedy}", UserWarning)
        return found

    def session_for(self, data: object) -> Session:
        """For the commands that need no choices, at the fit's values and on other cases."""
        from hlogit.modelfile.scenarios.source import TableScenarios

        reader, found = self._read(data)
        source = partial(TableScenarios, reader.design, reader.index)
        session = Session(
            Study(found.model, found.data, scenario_source=source), Threads(self.threads)
        )
        session.values, session.covariance = self.estimate.values, self.estimate.covariance
        return session

    def _subject(self, data: object) -> Subject:
        """The fit's own cases are those that were read then, whatever has become of the table."""
        if data is None:
            likelihood, labels = (
                self._own(),
                self.session.study.cases if self.session else CaseLabels(),
            )
        else:
            found = self._read(data)[1]
            likelihood = Likelihood(found.model, found.data, Threads(self.threads))
            labels = found.labels
        return Subject(likelihood, labels)

    def predict(self, data: object) -> Prediction:
        subject = self._subject(data)
        kernel, observations = subject.likelihood.kernel, subject.likelihood.data
        model, alternatives = kernel.model, tuple(kernel.model.all_alternatives)
        check_size(observations.count * len(alternatives), "The prediction")
        parts = []
        for batch in observations.batches(8 * len(alternatives)):
            found = kernel.predict(batch, self.estimate.values)
            utilities = np.where(batch.availability(), found.utilities, np.nan)
            probabilities = spread_out(model, batch, found.probabilities)
            utilities = spread_out(model, batch, utilities, np.nan)
            parts.append((probabilities, utilities, found.logsums, batch.weights()))
        arrays = (np.concatenate(column)[subject.order] for column in zip(*parts, strict=True))
        return Prediction(subject.labels.names(observations.count), alternatives, *arrays)

    def aggregate(self, variable: str, data: object, average: Average, effects: bool) -> Matrix:
        if average not in get_args(Average):
            options = listed(map(repr, AVERAGES), last="or")
            raise InputError(f"average is {average!r}, but must be {options}.")
        likelihood = self._own() if data is None else self._subject(data).likelihood
        likelihood = likelihood.unpacked()
        model, lever = likelihood.model, find_lever(likelihood.model, variable)
        if lever.variable and lever.variable in switches(model):
            return self._discrete(likelihood, lever.variable, average, effects)
        kind: Averaging = "observed" if average == "means" and data is None else average
        (found,) = sensitivities(likelihood, self.estimate.values, [lever], kind)

        def errors() -> Floats | None:
            if (axes := error_axes(self.estimate.covariance)) is None:
                return None
            (own,) = sensitivity_errors(likelihood, self.estimate.values, axes, [lever], kind)
            with_sums = own.effects if effects else own.elasticities
            return with_sums[:, -1:] if lever.is_characteristic else with_sums[:, :-1]

        values = lever.as_a_whole(found.effects if effects else found.elasticities)
        columns = (lever.name,) if lever.is_characteristic else likelihood.kernel.targets
        what = "Marginal effects on" if effects else "Elasticities of"
        title = f"{what} the row's probability, for {lever.name}, {AVERAGES[average]}"
        return Matrix(title, model.alternatives, columns, values, errors)

    def _discrete(
        self, likelihood: Likelihood, variable: Variable, average: Average, effects: bool
    ) -> Matrix:
        if not effects or average == "probability":
            raise _only_in_conditions(variable.name)
        values, targets = self.estimate.values, likelihood.kernel.targets
        changes = discrete_changes(likelihood, values, [variable], average == "means")
        places = [f" in {name}" for name in targets] if isinstance(variable, Attribute) else [""]
        columns = tuple(f"{c.start} to {c.end}{place}" for c in changes for place in places)
        rows = likelihood.model.alternatives
        matrix = np.hstack([np.zeros((len(rows), 0)), *(change.matrix for change in changes)])
        title = f"Changes in the row's probability, for {variable.name}, {AVERAGES[average]}"

        def errors() -> Floats | None:
            if not changes or (axes := error_axes(self.estimate.covariance)) is None:
                return None
            return np.hstack(
                change_errors(likelihood, values, axes, [variable], average == "means")
            )

        return Matrix(title, rows, columns, matrix, errors)

    def by_observation(self, variable: str, data: object, effects: bool) -> Floats:
        subject = self._subject(data)
        lever = find_lever(subject.likelihood.model, variable)
        if lever.variable in switches(lever.model):
            raise _only_in_conditions(lever.name)
        return by_observation(subject.likelihood, self.estimate.values, lever, effects)[
            subject.order
        ]


def _only_in_conditions(name: str) -> InputError:
    return InputError(
        f"{name} enters only through conditions, so the probabilities have no derivative by it.",
        "marginal_effects gives its discrete changes, as plain averages or at the means.",
    )
