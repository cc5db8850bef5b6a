"""One estimation, from the checks before it to the verdict after it."""

import time
from dataclasses import field, replace

import numpy as np

from hlogit.arrays import Bools, Floats
from hlogit.data.totals import Totals
from hlogit.estimation.allocation_bounds import settle_allocations
from hlogit.estimation.classes.profile import ClassProfile, class_profile
from hlogit.estimation.covariance import (
    Covariance,
    no_covariance,
    plain_covariance,
    robust_to_form,
    robust_to_sampling,
)
from hlogit.estimation.diagnosis import Verdict, judge, stopped_short
from hlogit.estimation.findings import Finding, implicated
from hlogit.estimation.head_start import is_worthwhile, maximise_gradients_first
from hlogit.estimation.identification import Identification
from hlogit.estimation.objective import Objective
from hlogit.estimation.optimizer import Ascent, maximise
from hlogit.estimation.search import AroundStart, Landscape, Search, Searcher
from hlogit.estimation.settings import ReturnCode, Settings
from hlogit.estimation.starts import warm_start
from hlogit.frozen import frozen
from hlogit.likelihood.total import Likelihood
from hlogit.model.answers import Answer
from hlogit.model.model import Model
from hlogit.observer import SILENT, Iteration, Observer
from hlogit.provenance import Provenance

BHHH = 4
UNJUDGED = (ReturnCode.INTERRUPTED, ReturnCode.OUT_OF_MEMORY, ReturnCode.BAD_START)


@frozen(eq=False)
class Estimate:
    settings: Settings
    code: ReturnCode
    loglik: float
    log: tuple[Iteration, ...]
    covariance: Covariance
    findings: tuple[Finding, ...]
    remaining: float  # g' (-H)^-1 g; NaN where H is not negative definite
    estimated: Bools  # the free parameters that were neither held nor ended on a bound
    totals: Totals
    seconds: float
    provenance: Provenance = field(default_factory=Provenance, kw_only=True)  # a session adds it
    search: Search | None = field(default=None, kw_only=True)  # if several starts were tried
    profile: ClassProfile | None = field(default=None, kw_only=True)  # of latent classes

    @property
    def model(self) -> Model:
        return self.covariance.model

    @property
    def values(self) -> Floats:
        return self.covariance.values

    @property
    def converged(self) -> bool:
        return not any(finding.fatal for finding in self.findings)

    @property
    def iterations(self) -> int:
        return self.log[-1].number if self.log else 0

    @property
    def rho_squared(self) -> float:
        return 1 - self.loglik / self.totals.loglik_zero if self.totals.loglik_zero else np.nan

    @property
    def aic(self) -> float:
        return 2 * self.model.constraints.count - 2 * self.loglik

    @property
    def bic(self) -> float:
        """With the sum of the weights as the sample size, so that a weight repeats a row."""
        return float(self.model.constraints.count * np.log(self.totals.weight) - 2 * self.loglik)


def identify(likelihood: Likelihood) -> Identification:
    """What the data cannot identify, as far as that shows without estimating."""
    model = likelihood.model
    if model.classes:
        from hlogit.estimation.classes.identification import identify_classes

        return identify_classes(likelihood, identify(likelihood.one_class()), identify)
    found = model.core.family.identify(likelihood.closed_form())
    if not (model.mixing.spreads or model.family.errors):
        return found
    from hlogit.estimation.mixing import with_unidentified_variances

    return with_unidentified_variances(likelihood, found)


def worded_for(cases: Likelihood, identification: Identification) -> Identification:
    """What was found of the stages of best-worst answers, whose signs hide which are constants.

    The best alone leaves the same parameters unidentified.
    """
    if not (identification.findings and cases.model.answer.has_worst):
        return identification
    found = identify(
        Likelihood(replace(cases.model, answer=Answer.CHOICE), cases.data, cases.engine)
    )
    return replace(identification, findings=found.findings or identification.findings)


def starting_values(
    likelihood: Likelihood, values: Floats, identification: Identification
) -> Floats:
    """Those of a simpler model, but for values that the user gave."""
    model = likelihood.model
    values = model.family.first_values(likelihood, values)
    if model.core is model:
        return warm_start(likelihood, values, identification)
    from hlogit.estimation.mixing import start_from_core

    return start_from_core(likelihood, values, identification)


def _prepare(
    likelihood: Likelihood, values: Floats, settings: Settings
) -> tuple[Floats, Identification]:
    identification = identify(likelihood)
    if settings.warm_start:
        values = starting_values(likelihood, values, identification)
    if not likelihood.model.mixing.lognormal:
        return values, identification
    from hlogit.estimation.mixing import in_own_units

    return values, in_own_units(identification, likelihood.model, values)


def _survey(
    likelihood: Likelihood, values: Floats, settings: Settings
) -> tuple[Floats, Identification, Landscape]:
    """The first start, what is not identified, and where further starts come from."""
    model = likelihood.model
    if not model.classes:
        values, identification = _prepare(likelihood, values, settings)
        return values, identification, AroundStart(likelihood, values)
    from hlogit.estimation.classes.identification import identify_classes
    from hlogit.estimation.classes.starts import ClassLandscape, pooled_estimates

    pooled = likelihood.one_class()
    centre = pooled.model.constraints.start if settings.warm_start else model.by_class(values)[0]
    centre, found = _prepare(pooled, centre, settings)
    if settings.warm_start or settings.starts != 1:
        centre = pooled_estimates(pooled, centre, found)
    landscape = ClassLandscape(likelihood, pooled, centre)
    values = landscape.first(values) if settings.warm_start else values
    return values, identify_classes(likelihood, found, identify), landscape


def _judge(
    objective: Objective, ascent: Ascent, identification: Identification, landscape: Landscape
) -> Verdict:
    if objective.likelihood.model.classes:
        from hlogit.estimation.classes.verdict import judge_classes

        faults = landscape.faults(objective, ascent.values)
        return judge_classes(objective, ascent, identification, faults)
    model, verdict = objective.likelihood.model, judge(objective, ascent, identification)
    if model.mixing.random:
        from hlogit.estimation.mixing import with_runaways

        verdict = with_runaways(objective, ascent, verdict)
    if any(finding.fatal for finding in verdict.findings):
        return verdict
    warnings = model.family.warnings(model, ascent.values)
    return replace(verdict, findings=(*verdict.findings, *warnings))


def estimate(
    likelihood: Likelihood, values: Floats, settings: Settings, observer: Observer = SILENT
) -> Estimate:
    """Maximise from `values`. After Ctrl-C the result has the best point so far."""
    started, cases, model = time.perf_counter(), likelihood, likelihood.model
    ascent = Ascent(values, np.nan, ReturnCode.INTERRUPTED, ())
    verdict, code, searcher, profile = None, ReturnCode.INTERRUPTED, None, None
    try:
        likelihood = cases.as_choices
        values, identification, landscape = _survey(likelihood, values, settings)
        identification = worded_for(cases, identification)
        information = identification.information.diagonal()
        objective = Objective(likelihood, values, identification.held, information)
        if settings.starts != 1 and settings.iteration_limit:
            searcher = Searcher(objective, landscape, settings.starts, observer)
            try:
                searcher.search()
            finally:
                ascent = Ascent(*searcher.best, ReturnCode.INTERRUPTED, ())
            objective.start = model.constraints.free(landscape.arranged(ascent.values))
        is_staged = settings.warm_start and not searcher and is_worthwhile(likelihood)
        climb = maximise_gradients_first if is_staged else maximise
        ascent = climb(objective, settings, observer)
        if settings.warm_start and ascent.code > 0:
            ascent = replace(ascent, values=landscape.arranged(ascent.values))
        negative = np.zeros(0, bool)
        if model.mixing.spreads or model.family.errors:
            from hlogit.estimation import signs

            ascent, negative = signs.settle_signs(objective, ascent, settings, observer)
        on_bounds: list[Finding] = []
        if model.family.network and settings.iteration_limit and ascent.code not in UNJUDGED:
            objective, ascent, on_bounds = settle_allocations(objective, ascent, settings)
        if ascent.code in UNJUDGED:
            code = ascent.code
        else:
            with np.errstate(all="ignore"):  # a failed run may end where numbers overflow
                judged = _judge(objective, ascent, identification, landscape)
                if searcher:
                    judged = replace(judged, findings=(*judged.findings, *searcher.warnings()))
                profile = class_profile(likelihood, ascent.values) if model.classes else None
                judged = replace(judged, findings=(*judged.findings, *on_bounds))
                unknown = implicated(model, judged.findings)
                outer = settings.algorithm == BHHH and not settings.robust
                outer = settings.covariance == "bhhh" if settings.covariance else outer
                covariance = plain_covariance(
                    cases, ascent.values, outer, judged.estimated, unknown
                )
                if settings.robust:
                    covariance = robust_to_form(cases, covariance)
                elif settings.covariance == "robust":
                    covariance = robust_to_sampling(cases, covariance, 1.0)
            if negative.any():
                covariance, warning = signs.reported_by_size(covariance, negative)
                judged = replace(judged, findings=(*judged.findings, warning))
            verdict = judged
    except KeyboardInterrupt:
        pass
    if verdict is None:
        covariance = no_covariance(model, ascent.values)
    return Estimate(
        settings,
        verdict.code if verdict else code,
        ascent.loglik,
        ascent.log,
        covariance,
        verdict.findings if verdict else (stopped_short(code),),
        verdict.remaining if verdict else np.nan,
        verdict.estimated if verdict else np.ones(model.constraints.count, bool),
        cases.totals,
        time.perf_counter() - started,
        search=searcher.record() if searcher else None,
        profile=profile,
    )
