"""The likelihood of a whole data set: a sum over fixed chunks, added in a fixed order."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hlogit.arrays import Floats, Ints
from hlogit.data.blocks import Data
from hlogit.data.rosters import roster_totals, unpacked
from hlogit.data.stages import staged
from hlogit.data.totals import Totals, count_totals
from hlogit.likelihood.by_case import ByCase, in_whole_cases, staging_of
from hlogit.likelihood.engine import Engine, Threads
from hlogit.likelihood.kernel import Kernel, Need, Scores, Sums
from hlogit.model.answers import Answer
from hlogit.model.model import Model
from hlogit.model.parameters import Kind
from hlogit.model.utilities import Utilities

DIFFERENCE_STEP = 1e-4  # in units over which one observation's likelihood changes by about 1


def kernel_of(model: Model) -> Kernel:
    """The family's kernel, within the model's classes if it has any."""
    if not model.classes:
        return model.family.kernel(model)
    from hlogit.likelihood.class_logit import ClassLogit
    from hlogit.likelihood.latent_classes import LatentClasses

    return ClassLogit(model) if ClassLogit.suits(model) else LatentClasses(model)


def predicting_kernel(model: Model) -> Kernel:
    """That of the first choice, whatever else people were asked."""
    return kernel_of(replace(model, answer=Answer.CHOICE))


class Likelihood:
    def __init__(
        self,
        model: Model,
        data: Data,
        engine: Engine | None = None,
        kernel: Kernel | None = None,
    ) -> None:
        """`kernel` may be that of a likelihood that differs only in its weights."""
        self.model, self.data, self.engine = model, data, engine or Threads()
        model.family.refuse_undeclared(model, data)
        self._staging = staging_of(model, data)
        self.kernel = kernel or (predicting_kernel if self._staging else kernel_of)(model)
        self._step = 1  # between the chunks that count
        self._recent: list[tuple[bytes, Need, Sums]] = []

    @cached_property
    def _stages(self) -> tuple["Likelihood", Ints]:
        assert self._staging is not None
        data, starts = staged(self._staging, self.data)
        return Likelihood(self._staging.model, data, self.engine), starts

    @property
    def as_choices(self) -> "Likelihood":
        """The same function of the parameters, from a model and data of ordinary choices."""
        return self._stages[0] if self._staging else self

    @cached_property
    def summing(self) -> Any:
        """What gives a chunk's `sums` and `scores`; `kernel` may know only the first choice."""
        return ByCase(self.as_choices.kernel) if self._staging else self.kernel

    @cached_property
    def chunks(self) -> Sequence[Any]:
        if not self._staging:
            return self.kernel.split(self.data)
        choices, starts = self._stages
        return in_whole_cases(choices.chunks, choices.data, self.data, starts)

    def for_model(self, model: Model) -> "Likelihood":
        """Another model of the same choices, on the same data and engine."""
        other = Likelihood(model, self.data, self.engine)
        if "totals" in self.__dict__ and model.tree.leaves == self.model.tree.leaves:
            other.totals = self.totals
        if self._step > 1:
            other.chunks, other._step = other.chunks[:: self._step], self._step
        return other

    def apart(self, engine: Engine | None = None) -> "Likelihood":
        """The same likelihood with a memory of its own, so that another thread can use it."""
        other = copy.copy(self)
        other.engine, other._recent = engine or self.engine, []
        other.chunks = self.chunks
        return other

    def reweighted(self, factors: Floats) -> "Likelihood":
        """With each observation's weight multiplied by its factor. No data is copied.

        Where people are the units, all of a person's observations need the same factor.
        """
        return Likelihood(self.model, self.data.reweighted(factors), self.engine, self.kernel)

    def unpacked(self) -> "Likelihood":
        """With every alternative of a roster in the tree, for what needs them all at once."""
        if self.model.roster is None:
            return self
        return Likelihood(*unpacked(self.model, self.data), Threads(self.engine.threads))

    def one_class(self) -> "Likelihood":
        """That of one class for everybody."""
        return self.for_model(self.model.one_class) if self.model.classes else self

    def closed_form(self) -> "Likelihood":
        """That of the model's core, which needs no draws."""
        return self if self.model.core is self.model else self.for_model(self.model.core)

    def thinned(self, step: int) -> "Likelihood":
        """Of one chunk in every `step`. Its `data` and `totals` are still those of the whole."""
        thin = self.for_model(self.model)
        thin.chunks, thin.totals, thin._step = self.chunks[::step], self.totals, step * self._step
        return thin

    @cached_property
    def totals(self) -> Totals:
        totals = count_totals(self.model.tree, self.data)
        if self._staging:
            return replace(totals, loglik_zero=self.as_choices.totals.loglik_zero)
        if self.model.sampling is None:
            return totals
        # The fit is to be compared with no utilities on the same samples.
        empty = Likelihood(replace(self.model, utilities=Utilities()), self.data, self.engine)
        return replace(totals, loglik_zero=empty(self.model.neutral_values).loglik)

    @cached_property
    def totals_by_alternative(self) -> Totals:
        """For `model.all_alternatives`, where `totals` is by place."""
        return roster_totals(self.model, self.data, self.totals)

    def __call__(self, values: Floats, need: Need = Need.VALUE) -> Sums:
        """The sums at the values of all parameters. Recent results are remembered."""
        need = need | Need.GRADIENT if need else need
        key = values.tobytes()
        for known_key, known, sums in self._recent:
            if known_key == key and need in known:
                return sums
        if Need.HESSIAN in need and not self.kernel.analytic_hessian:
            need |= Need.OUTER
            sums = self._with_differenced_hessian(values)
        else:
            sums = self._add_up(values, need)
        self._recent = [(key, need, sums), *self._recent[:3]]
        return sums

    def _add_up(self, values: Floats, need: Need) -> Sums:
        return self.engine.total(self.summing, self.chunks, values, need)

    def natural_units(self, values: Floats) -> Floats:
        """For each free parameter, a change that moves a typical observation's likelihood by 1."""
        constraints = self.model.constraints
        spread = np.sqrt(self(values, Need.OUTER).outer.diagonal() / self.totals.weight)
        size = np.abs(constraints.free(values))
        units = np.divide(1, spread, out=np.maximum(size, 1), where=spread > 0)
        # A score that happens to vanish must not send a structural parameter far away.
        structural = np.array([kind is not Kind.COEFFICIENT for kind in constraints.kinds], bool)
        units = np.where(structural, np.minimum(units, np.maximum(size, 1)), units)
        return np.where(constraints.positive, np.minimum(units, size), units)

    def _with_differenced_hessian(self, values: Floats) -> Sums:
        """Central differences of the analytic gradient."""
        constraints = self.model.constraints
        free, steps = constraints.free(values), DIFFERENCE_STEP * self.natural_units(values)
        sums = self(values, Need.OUTER)
        hessian = np.zeros((len(free), len(free)))
        for slot, step in enumerate(np.diag(steps)):
            above, below = (
                self._add_up(constraints.expand(point, values), Need.GRADIENT).gradient
                for point in (free + step, free - step)
            )
            hessian[slot] = (above - below) / (2 * steps[slot])
        return replace(sums, hessian=(hessian + hessian.T) / 2, magnitude=np.zeros(len(free)))

    def scores(self, values: Floats) -> Iterator[Scores]:
        return self.engine.map(self.summing, self.chunks, "scores", values)
