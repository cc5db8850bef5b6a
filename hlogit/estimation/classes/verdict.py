"""Judges the point at which the estimation of latent classes stopped."""

from dataclasses import replace

from hlogit.estimation.classes.identification import in_classes
from hlogit.estimation.diagnosis import Verdict, judge
from hlogit.estimation.dissimilarities import inconsistencies
from hlogit.estimation.findings import Finding
from hlogit.estimation.identification import Identification
from hlogit.estimation.objective import Objective
from hlogit.estimation.optimizer import Ascent


def judge_classes(
    objective: Objective, ascent: Ascent, identification: Identification, faults: list[Finding]
) -> Verdict:
    """With the classes' own `faults`, and with each class's share of the usual warnings."""
    model, verdict = objective.likelihood.model, judge(objective, ascent, identification, faults)
    if any(finding.fatal for finding in verdict.findings):
        return verdict
    findings = list(verdict.findings)
    for number, places in enumerate(model.places):
        own, values = model.of_class(number), ascent.values[places]
        found = [*inconsistencies(own, values), *own.family.warnings(own, values)]
        findings += [in_classes(finding, places[None]) for finding in found]
    return replace(verdict, findings=tuple(dict.fromkeys(findings)))
