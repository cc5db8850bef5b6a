"""The likelihood-ratio test between two fitted models."""

import math

from hlogit.analysis.hypotheses import ChiSquaredTest
from hlogit.errors import InputError
from hlogit.estimation.estimate import Estimate

SLACK = 0.01  # of log likelihood, which a converged estimate may be short of its maximum


def likelihood_ratio_test(one: Estimate, other: Estimate) -> ChiSquaredTest:
    """The one with fewer free parameters must be a special case of the other."""
    small, large = sorted((one, other), key=lambda estimate: estimate.model.constraints.count)
    counts = small.model.constraints.count, large.model.constraints.count
    if not (one.converged and other.converged):
        raise InputError(
            "A likelihood-ratio test needs two maxima, and one of these fits did not converge.",
            "See its messages.",
        )
    if len(one.model.places) != len(other.model.places):
        raise InputError(
            "A likelihood ratio between numbers of latent classes is not chi-squared, since the "
            "parameters of a further class are not identified where it is not needed.",
            "Compare them by BIC, as CLASSES does.",
        )
    first, second = one.totals, other.totals
    times = [sorted(totals.times_chosen.tolist()) for totals in (first, second)]
    if one.model.roster or other.model.roster:  # those are counted by place
        times = [[sum(own)] for own in times]
    if not (
        times[0] == times[1]
        and math.isclose(first.weight, second.weight, rel_tol=1e-9)
        and math.isclose(first.loglik_zero, second.loglik_zero, rel_tol=1e-9)
    ):
        raise InputError(
            "The two models were fitted to different choices, choice sets or weights.",
            "Fit both to the same data.",
        )
    if counts[0] == counts[1] or large.loglik < small.loglik - SLACK:
        fault = (
            f"both have {counts[0]} free parameters"
            if counts[0] == counts[1]
            else "the one with more parameters fits worse"
        )
        raise InputError(
            f"Neither model can be a special case of the other: {fault}.",
            "Compare them by AIC or BIC.",
        )
    hypothesis = f"the model with {counts[0]} free parameters suffices, against {counts[1]}"
    statistic = max(0.0, 2 * (large.loglik - small.loglik))
    return ChiSquaredTest("Likelihood-ratio test", hypothesis, statistic, counts[1] - counts[0])
