"""VALIDATE, JACKKNIFE and BOOTSTRAP."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from hlogit.analysis.provenance import with_model
from hlogit.analysis.resampling.refits import Failure
from hlogit.analysis.resampling.replications import NOUNS, ResampledEstimate, Resampling
from hlogit.analysis.resampling.validation import Fold, Validation
from hlogit.errors import counted
from hlogit.provenance import Provenance
from hlogit.reports.charts.intervals import Interval, draw_on_own_scales
from hlogit.reports.charts.shares import CalibrationPoint, draw_calibration
from hlogit.reports.charts.svg import Figure
from hlogit.reports.document import (
    Cell,
    Document,
    Facts,
    Heading,
    Number,
    Paragraph,
    Table,
    lay_out,
)
from hlogit.reports.excerpt import excerpt
from hlogit.reports.figures import MOST_INTERVALS, NORMAL_QUANTILE, figures_of
from hlogit.reports.json_results import keys_of, to_json
from hlogit.reports.specification import printed_name


def _shortfall(done: int, failures: Sequence[Failure], asked: int, noun: str) -> Document:
    if done == asked:
        return []
    text = f"This rests on {done:,} of {counted(asked, noun)}"
    text += f": {len(failures):,} failed." if failures else "."
    return [Paragraph(text + " It was interrupted." * (done + len(failures) < asked), "bad")]


def _ending_json(result: Validation | Resampling) -> dict[str, Any]:
    return {
        "units": result.units,
        "failed": len(result.failures),
        "failures": [asdict(failure) for failure in result.failures],
        "interrupted": result.interrupted,
    }


@lay_out.register
def _validation(result: Validation) -> Document:
    def row(fold: Fold) -> list[Cell]:
        logliks = (Number(value, ".4f") for value in (fold.loglik, fold.loglik_zero))
        return [str(fold.number), Number(fold.units, ",d"), *logliks, Number(fold.hit_rate, ".2%")]

    header = ["Fold", "Units", "Log likelihood", "At zero", "Predicted correctly"]
    shown = excerpt(len(result.folds), noun="folds")
    bins: list[list[Cell]] = [
        [
            f"{own['from']:.0%} to {own['to']:.0%}",
            Number(own["weight"], ",.0f"),
            *(Number(own[key], ".4f") for key in ("predicted", "observed")),
        ]
        for own in result.calibration
    ]
    facts: list[tuple[str, Cell]] = [
        ("Log likelihood, held out", Number(result.loglik, ".6f")),
        ("Log likelihood, in the sample", Number(result.loglik_in_sample, ".6f")),
        ("Log likelihood at zero", Number(result.loglik_zero, ".6f")),
        ("Rho squared, held out", Number(result.rho_squared, ".4f")),
        ("Predicted correctly, held out", Number(result.hit_rate, ".2%")),
    ]
    return [
        Heading(f"Validation: {counted(result.asked, 'fold')} of {result.units}"),
        *_shortfall(len(result.folds), result.failures, result.asked, "fold"),
        Facts(facts),
        Table("The units that each fold held out", header, [*map(row, result.folds)], shown=shown),
        Table(
            "Alternatives on offer, by their predicted probability",
            ["Probability", "Alternatives", "Mean probability", "Share chosen"],
            bins,
        ),
    ]


@to_json.register
def _validation_json(result: Validation) -> dict[str, Any]:
    sums = ("loglik", "loglik_zero", "loglik_in_sample", "hit_rate")
    return {
        **keys_of(result, *sums, "rho_squared", "calibration"),
        "folds": [keys_of(fold, "number", "units", *sums) for fold in result.folds],
        **_ending_json(result),
    }


def _score_interval(share: float, count: float) -> tuple[float, float]:
    """Wilson's, which stays between 0 and 1."""
    pull = NORMAL_QUANTILE**2 / count
    reach = (pull * max(share * (1 - share), 0) + pull**2 / 4) ** 0.5
    return (share + pull / 2 - reach) / (1 + pull), (share + pull / 2 + reach) / (1 + pull)


@figures_of.register
def _calibration_plot(result: Validation) -> list[Figure]:
    points = [
        CalibrationPoint(
            f"{own['from']:.0%} to {own['to']:.0%}",
            own["predicted"],
            own["observed"],
            _score_interval(own["observed"], own["weight"]),
        )
        for own in result.calibration
    ]
    caption = (
        "How often the alternatives of held-out units were chosen, against their predicted "
        "probability. The 95% intervals take each as an independent trial."
    )
    return [Figure([draw_calibration(points)], caption)] if points else []


def _table(title: str, result: Resampling, estimates: Sequence[ResampledEstimate]) -> Table:
    provenance, has_ends = (
        with_model(Provenance(), result.covariance.model),
        result.seed is not None,
    )

    def row(own: ResampledEstimate) -> list[Cell]:
        t = (own.value - own.neutral) / own.std_error if own.std_error else None
        error: Cell = "fixed" if own.std_error is None else Number(own.std_error)
        ends = [Number(own.lower), Number(own.upper)] if has_ends else []
        name = printed_name(own.name, provenance)
        return [name, Number(own.value), error, Number(t, ".2f"), Number(own.bias, "#.3g"), *ends]

    header = ["", "Estimate", "Std. error", "t", "Bias", *(["2.5%", "97.5%"] if has_ends else [])]
    return Table(title, header, [*map(row, estimates)])


@lay_out.register
def _resampling(result: Resampling) -> Document:
    noun, seed = NOUNS[result.method], "" if result.seed is None else f", seed {result.seed}"
    document: Document = [
        Heading(
            f"{result.method.capitalize()}: {counted(result.asked, noun)} of {result.units}{seed}"
        ),
        *_shortfall(len(result.replicates), result.failures, result.asked, noun),
        _table("Parameters", result, result.parameters),
    ]
    if result.derived:
        document.append(_table("Derived from them", result, result.derived))
    return [*document, Paragraph("Later commands use this covariance.", "faint")]


@to_json.register
def _resampling_json(result: Resampling) -> dict[str, Any]:
    keys = (
        "name",
        "value",
        "std_error",
        "bias",
        *(() if result.seed is None else ("lower", "upper")),
    )
    return {
        f"{NOUNS[result.method]}s": result.asked,
        **({} if result.seed is None else {"seed": result.seed}),
        "covariance_method": result.covariance.method,
        "parameters": [keys_of(own, *keys) for own in result.parameters],
        "derived": [keys_of(own, *keys) for own in result.derived],
        "covariance": result.covariance.matrix,
        **_ending_json(result),
    }


@figures_of.register
def _intervals(result: Resampling) -> list[Figure]:
    provenance, intervals = with_model(Provenance(), result.covariance.model), []
    for own in (*result.parameters, *result.derived):
        if own.std_error:
            reach = NORMAL_QUANTILE * own.std_error
            ends = own.value - reach, own.value + reach
            if own.lower is not None and own.upper is not None:
                ends = own.lower, own.upper
            intervals.append(
                Interval(printed_name(own.name, provenance), own.value, *ends, own.neutral)
            )
    shown = excerpt(len(intervals), noun="estimates", most=MOST_INTERVALS, keep=MOST_INTERVALS)
    kind = "the jackknife's 95% intervals" if result.seed is None else "95% percentile intervals"
    caption = (
        f"Estimates with {kind}, each row on its own scale. {shown.note('The table has all.')}"
    )
    return [Figure([draw_on_own_scales(shown.of(intervals))], caption)] if intervals else []
