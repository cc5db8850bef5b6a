"""Latent classes side by side and who is in them, the maxima of a search, and CLASSES."""

from dataclasses import asdict
from typing import Any

import numpy as np

from hlogit.analysis.class_counts import ClassCounts, CountedFit
from hlogit.errors import counted
from hlogit.estimation.classes.profile import ClassProfile
from hlogit.estimation.covariance import ParameterEstimate
from hlogit.estimation.estimate import Estimate
from hlogit.estimation.search import Search
from hlogit.model.classes import Classes, class_name
from hlogit.reports.document import Cell, Document, Heading, Number, Paragraph, Table, Tone, lay_out
from hlogit.reports.excerpt import excerpt
from hlogit.reports.json_results import keys_of, to_json
from hlogit.reports.specification import printed_name

MOST_MAXIMA = 10
MOST_CHOICES = 12


def class_headings(count: int) -> list[str]:
    return [f"Class {number}" for number in range(1, count + 1)]


def _side_by_side(estimate: Estimate, classes: Classes) -> Table:
    covariance = estimate.covariance
    known = {own.name: own for own in (*covariance.parameters, *covariance.derived)}
    numbers, first = range(classes.count), class_name(0, "")
    lines = {"Share": [f"share:{number + 1}" for number in numbers]}
    for name in (name.removeprefix(first) for name in known if name.startswith(first)):
        lines[printed_name(name, estimate.provenance)] = [class_name(n, name) for n in numbers]
    for variable in (own.name for own in classes.variables if classes.count > 1):
        lines[f"Membership: {variable}"] = [f"member:{n + 1}:{variable}" for n in numbers]

    def cells(own: ParameterEstimate | None) -> list[Cell]:
        if own is None:
            return ["", ""]
        return [Number(own.value, "#.4g"), "fixed" if own.fixed else Number(own.std_error, "#.2g")]

    rows = [
        [title, *(cell for name in names for cell in cells(known.get(name)))]
        for title, names in lines.items()
    ]
    header = ["", *(word for title in class_headings(classes.count) for word in (title, "s.e."))]
    note = "Membership is a logit against class 1." if classes.variables else ""
    return Table("The classes side by side", header, rows, note)


def _members(estimate: Estimate, classes: Classes, profile: ClassProfile) -> Table:
    units = "People" if estimate.provenance.people else "Cases"
    lines = [
        (f"{units} most probably in it", profile.people, ",.0f"),
        ("Their mean probability of it", profile.certainty, ".1%"),
    ]
    means = zip(classes.variables, profile.variables.T, strict=True)
    lines += [(f"Mean of {variable.name}", row, "#.4g") for variable, row in means]
    if profile.choices.shape[1] <= MOST_CHOICES:
        shares = zip(estimate.model.alternatives, profile.choices.T, strict=False)
        lines += [(f"Chose {name}", row, ".1%") for name, row in shares]
    rows: list[list[Cell]] = [
        [title, *(Number(value, form) for value in row.tolist())] for title, row, form in lines
    ]
    note = (
        "Means and shares are weighted by each one's probability of the class, given the choices. "
        f"The entropy index is {profile.entropy:.3f}; at 1 everybody's class would be certain."
    )
    return Table("Who is in them", ["", *class_headings(classes.count)], rows, note)


def _maxima(search: Search) -> Table:
    rows: list[list[Cell]] = [
        [
            str(rank),
            Number(maximum.loglik, ".4f"),
            Number(maximum.times, ",d"),
            "reported" if maximum.chosen and not maximum.fault else maximum.fault,
        ]
        for rank, maximum in enumerate(search.maxima, 1)
    ]
    note = (
        "A start that was made from a maximum does not count for that one, and one that crawled "
        "far below the best was given up."
    )
    if search.sample:
        note += (
            f" The starts were tried on a sample of {search.sample:,} observations, and only the "
            "best of its maxima were climbed on all the data."
        )
    title = f"Maxima from {counted(search.starts, 'start')}"
    most = max([MOST_MAXIMA, *(n for n, own in enumerate(search.maxima, 1) if own.chosen)])
    shown = excerpt(len(rows), noun="maxima", most=most, keep=most)
    return Table(title, ["", "Log likelihood", "Times reached", ""], rows, note, shown)


def class_tables(estimate: Estimate) -> Document:
    """What classes and a search add to the report of an estimation."""
    classes, document = estimate.model.classes, Document()
    if classes and estimate.profile:
        document += [
            _side_by_side(estimate, classes),
            _members(estimate, classes, estimate.profile),
        ]
    if estimate.search and estimate.search.maxima:
        document.append(_maxima(estimate.search))
    return document


def classes_json(estimate: Estimate) -> dict[str, Any]:
    """What classes and a search add to the record of an estimation."""
    parts = {"classes": estimate.profile, "search": estimate.search}
    return {key: asdict(part) for key, part in parts.items() if part}


def _fault(fit: CountedFit) -> str:
    return ", ".join(dict.fromkeys(f.cause for f in fit.estimate.findings if f.fatal))


@lay_out.register
def _counts(result: ClassCounts) -> Document:
    best = result.best
    rows: list[list[Cell]] = [
        [
            str(fit.count),
            Number(fit.estimate.model.constraints.count, "d"),
            Number(fit.estimate.loglik, ".3f"),
            *(Number(n, ".1f") for n in (fit.estimate.aic, fit.estimate.bic, fit.bic_by_people)),
            Number(fit.entropy if fit.count > 1 else np.nan, ".3f"),
            Number(fit.smallest_share, ".1%"),
            Number(fit.times_reached, "d"),
        ]
        for fit in result.fits
    ]
    header = ["Classes", "Free", "Log lik.", "AIC", "BIC", "BIC*", "Entropy", "Smallest"]
    note = (
        "BIC counts the choices, as ESTIM does; BIC* counts the people. Smallest: the "
        "least share of a class. Times: how often the search reached that maximum."
    )
    document: Document = [Heading("Numbers of latent classes")]
    document.append(Table("Fits", [*header, "Times"], rows, note))
    for fit in result.fits:
        number = counted(fit.count, "class", "classes")
        for finding in fit.estimate.findings:
            tone: Tone = "bad" if finding.fatal else "faint"
            document.append(Paragraph(f"With {number}: {finding.text}", tone))
    if result.interrupted:
        document.append(Paragraph("Interrupted: higher numbers were not fitted.", "bad"))
    if best:
        advice = f"The proper maximum with the lowest BIC has count = {best.count}."
        document.append(Paragraph(advice))
    return document


@to_json.register
def _counts_json(result: ClassCounts) -> dict[str, Any]:
    fits = [
        keys_of(fit, "count", "entropy", "smallest_share", "bic_by_people", "times_reached")
        | keys_of(fit.estimate, "loglik", "aic", "bic", "converged")
        | {"free_parameters": fit.estimate.model.constraints.count, "fault": _fault(fit)}
        for fit in result.fits
    ]
    best = result.best.count if result.best else None
    return {"fits": fits, "best": best, "interrupted": result.interrupted}
