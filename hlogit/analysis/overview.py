"""The model and its data, before anything is estimated."""

from hlogit.arrays import Floats
from hlogit.data.means import data_means
from hlogit.data.totals import Totals
from hlogit.errors import listed
from hlogit.estimation.estimate import identify, starting_values, worded_for
from hlogit.estimation.findings import Cause, Finding
from hlogit.estimation.separation import find_separation
from hlogit.frozen import frozen
from hlogit.likelihood.total import Likelihood
from hlogit.model.model import Model


@frozen(eq=False)
class Overview:
    model: Model
    totals: Totals
    means: Floats  # by column
    filled: Floats  # by place, if there is a roster: the weight of the cases that use it


def describe(likelihood: Likelihood) -> Overview:
    model = likelihood.model
    means = data_means(model, likelihood.data)
    return Overview(model, likelihood.totals_by_alternative, means, likelihood.totals.available)


def check_data(likelihood: Likelihood) -> tuple[Finding, ...]:
    """All that can be found wrong without estimating."""
    cases, likelihood = likelihood, likelihood.as_choices
    identification = worded_for(cases, identify(likelihood))
    findings = list(identification.findings)
    if likelihood.model.classes:  # what separates for everybody does so in each class
        likelihood = likelihood.one_class()
        identification = identify(likelihood)
    findings += find_separation(likelihood, identification)
    model, totals = likelihood.model, likelihood.totals
    if model.mixing.lognormal and not findings:
        starting_values(likelihood, model.constraints.start, identification)  # refuses a wrong sign
    unchosen = [
        name for name, n in zip(model.alternatives, totals.times_chosen, strict=True) if not n
    ]
    if (
        unchosen
        and not model.roster
        and cases.as_choices is cases
        and not any(finding.cause is Cause.NEVER_CHOSEN for finding in findings)
    ):
        text = f"Nobody chose alternative {listed(unchosen, last='or')}."
        remedy = "That is no fault as long as it has no coefficient of its own."
        findings.append(Finding(Cause.NEVER_CHOSEN, (), text, remedy, fatal=False))
    return tuple(findings)
