"""Models side by side, as a paper's table has them."""

import math
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from hlogit.errors import listed
from hlogit.formats.results_file import Fitted, StoredParameter
from hlogit.provenance import Provenance
from hlogit.reports.document import Cell, Document, Facts, Number, Paragraph, Table
from hlogit.reports.specification import (
    LOG_NOTE,
    lognormal_coefficients,
    printed_name,
    specification_lines,
)
from hlogit.reports.tabular import BelowRule, Bracketed, Starred

# A name, and whether it describes a logarithm: only estimates that agree in both share a row.
RowKey: TypeAlias = tuple[str, bool]

LEVELS = (0.05, 0.01, 0.001)
MOST_DECIMALS = 6
STATISTICS = (
    ("Log likelihood", "loglik", ".3f"),
    ("Rho squared", "rho_squared", ".4f"),
    ("AIC", "aic", ".2f"),
    ("BIC", "bic", ".2f"),
    ("Free parameters", "free_parameters", ".0f"),
    ("Observations", "observations", ",.0f"),
)


def _decimals(parameter: StoredParameter) -> int:
    """Those that give the standard error two digits."""
    size = abs(parameter.std_error or parameter.value or 1.0)
    return 1 - math.floor(math.log10(size)) if math.isfinite(size) else 0


def _merged(lists: Sequence[Sequence[RowKey]]) -> list[RowKey]:
    """All keys; a new one goes before the next that is known, so that kinds stay together."""
    merged: list[RowKey] = []
    for keys in lists:
        at = len(merged)
        for key in reversed(keys):
            twin = (key[0], not key[1])
            if key in merged:
                at = merged.index(key)
            elif twin in merged:
                at = merged.index(twin)
                merged.insert(at + 1, key)
            else:
                merged.insert(at, key)
    return merged


def _by_row(model: Fitted, parameters: Sequence[StoredParameter]) -> dict[RowKey, StoredParameter]:
    """The mean of a logarithm loses its t: whether that is 0 depends on the variable's unit."""
    record = model.provenance
    untested = lognormal_coefficients(record)
    return {
        (p.name, p.name in record.log_scale): replace(p, t=None) if p.name in untested else p
        for p in parameters
    }


def _pair(
    parameter: StoredParameter | None, decimals: int, for_spreadsheet: bool
) -> tuple[Cell, Cell]:
    """The estimate, and what stands below or beside it."""
    if parameter is None:
        return "", ""
    if for_spreadsheet:
        return Number(parameter.value), "fixed" if parameter.fixed else Number(parameter.std_error)
    p_value = 1.0 if parameter.t is None else math.erfc(abs(parameter.t) / math.sqrt(2))
    form = f".{decimals}f" if _decimals(parameter) <= decimals else ".2e"
    estimate = Starred(parameter.value, form, sum(p_value < level for level in LEVELS))
    return estimate, "(fixed)" if parameter.fixed else Bracketed(parameter.std_error, form)


def _row_name(key: RowKey, labels: Mapping[str, str]) -> str:
    return printed_name(key[0], Provenance(labels=labels, log_scale=key[:1] if key[1] else ()))


def _parameter_rows(models: Sequence[Fitted], for_spreadsheet: bool) -> Iterator[list[Cell]]:
    own = [_by_row(model, model.parameters) for model in models]
    derived = [_by_row(model, model.derived) for model in models]
    needed = (_decimals(p) for model in models for p in (*model.parameters, *model.derived))
    decimals = max([3, *(count for count in needed if count <= MOST_DECIMALS)])
    labels = ChainMap(*(dict(model.provenance.labels) for model in models))  # the first counts
    for group in (own, derived):
        for key in _merged([list(parameters) for parameters in group]):
            name = _row_name(key, labels)
            pairs = [_pair(parameters.get(key), decimals, for_spreadsheet) for parameters in group]
            if for_spreadsheet:
                yield [name, *(cell for pair in pairs for cell in pair)]
            else:
                yield [name, *(pair[0] for pair in pairs)]
                yield ["", *(pair[1] for pair in pairs)]


def _statistic_rows(models: Sequence[Fitted], for_spreadsheet: bool) -> Iterator[list[Cell]]:
    rows = [(label, [m.statistics[key] for m in models], form) for label, key, form in STATISTICS]
    if any(model.provenance.people for model in models):
        rows.append(("People", [model.provenance.people or None for model in models], ",.0f"))
    for number, (label, values, form) in enumerate(rows):
        row: list[Cell] = [label if number else BelowRule(label)]
        for value in values:
            row += [Number(value, form), ""] if for_spreadsheet else [Starred(value, form)]
        yield row


def _grouped(texts: Sequence[tuple[str, str]]) -> dict[str, list[str]]:
    """From pairs of a model's name and a text, the names that share each text."""
    names: dict[str, list[str]] = {}
    for name, text in texts:
        names.setdefault(text, []).append(name)
    return names


def _note(models: Sequence[Fitted], for_spreadsheet: bool) -> str:
    by_method = _grouped([(model.name, model.method) for model in models])
    methods = "; ".join(
        method + (f" ({', '.join(names)})" if len(by_method) > 1 else "")
        for method, names in by_method.items()
    )
    logs = LOG_NOTE if any(model.provenance.log_scale for model in models) else ""
    if for_spreadsheet:
        return f"Standard errors: {methods}. {logs}".strip()
    from_one = dict.fromkeys(
        printed_name(p.name, m.provenance) for m in models for p in m.parameters if p.against_one
    )
    against = f"1 for {listed(from_one)}, and otherwise against 0" if from_one else "0"
    note = (
        f"Standard errors in parentheses: {methods}. Stars: * p < 0.05, ** p < 0.01, "
        f"*** p < 0.001, against {against}."
    )
    return f"{note} {logs} The logarithm's mean has no stars." if logs else note


def _specifications(models: Sequence[Fitted]) -> Facts:
    """What all models share is said once; anything else with the names of those that have it."""
    by_caption: dict[str, list[tuple[str, str]]] = {}
    for model in models:
        lines = [("Model", model.description), *specification_lines(model.provenance)]
        for caption, text in lines:
            by_caption.setdefault(caption, []).append((model.name, text))
    items: list[tuple[str, Cell]] = []
    for caption, texts in by_caption.items():
        for number, (text, names) in enumerate(_grouped(texts).items()):
            whose = "" if len(names) == len(models) else f"{', '.join(names)}: "
            items.append(("" if number else caption, whose + text))
    return Facts(items)


def _differences_in_data(models: Sequence[Fitted]) -> list[str]:
    """What shows that the data differs, among the things that each file records."""

    def rounded(key: str) -> list[object]:
        return [value and f"{value:.8g}" for value in (m.statistics[key] for m in models)]

    signs: dict[str, Sequence[object]] = {
        "the number of observations": rounded("observations"),
        "the sum of the weights": rounded("sum_of_weights"),
        "the log likelihood at zero": rounded("loglik_zero"),
        "how often each alternative was chosen": [m.provenance.choices_checksum for m in models],
    }
    return [what for what, values in signs.items() if len(set(filter(None, values))) > 1]


def _cautions(models: Sequence[Fitted]) -> Document:
    texts = [
        f"{model.name} did NOT CONVERGE or is not identified: its numbers are not estimates."
        for model in models
        if not model.converged
    ]
    if differences := _differences_in_data(models):
        texts.append(
            "The models rest on different data, so their fit cannot be compared: they differ in "
            f"{differences[0]}."
        )
    cautions: Document = [Paragraph(text, "bad") for text in texts]
    if not differences and len({m.provenance.data for m in models if m.provenance.data}) > 1:
        text = "The data comes from different sources, whose counts of cases and choices agree."
        cautions.append(Paragraph(text))
    return cautions


def lay_out_comparison(models: Sequence[Fitted], for_spreadsheet: bool = False) -> Document:
    """In a spreadsheet the standard errors have columns of their own, and there are no stars."""
    rows = [*_parameter_rows(models, for_spreadsheet), *_statistic_rows(models, for_spreadsheet)]
    header = [""]
    for model in models:
        header += [model.name, f"{model.name}: std. error"] if for_spreadsheet else [model.name]
    table = Table("", header, rows, _note(models, for_spreadsheet), principal=True)
    return [table, _specifications(models), *_cautions(models)]
