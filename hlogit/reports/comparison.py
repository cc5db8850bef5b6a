"""Models side by side, as a paper's table has them."""

import math
from collections.abc import Sequence

from hlogit.formats.results_file import Fitted, StoredParameter
from hlogit.reports.document import Cell, Document, Number, Paragraph, Table
from hlogit.reports.tabular import BelowRule, Bracketed, Starred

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


def _merged(lists: Sequence[Sequence[str]]) -> list[str]:
    """All names; a new one goes before the next that is known, so that kinds stay together."""
    merged: list[str] = []
    for names in lists:
        at = len(merged)
        for name in reversed(names):
            if name in merged:
                at = merged.index(name)
            else:
                merged.insert(at, name)
    return merged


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


def _note(models: Sequence[Fitted], for_spreadsheet: bool) -> str:
    by_method: dict[str, list[str]] = {}
    for model in models:
        by_method.setdefault(model.method, []).append(model.name)
    methods = "; ".join(
        method + (f" ({', '.join(names)})" if len(by_method) > 1 else "")
        for method, names in by_method.items()
    )
    if for_spreadsheet:
        return f"Standard errors: {methods}."
    return (
        f"Standard errors in parentheses: {methods}. Stars: * p < 0.05, ** p < 0.01, "
        "*** p < 0.001, against 1 for a dissimilarity parameter and otherwise against 0."
    )


def _cautions(models: Sequence[Fitted]) -> Document:
    texts = [
        f"{model.name} did NOT CONVERGE or is not identified: its numbers are not estimates."
        for model in models
        if not model.converged
    ]
    samples = {
        (m.statistics["observations"], f"{m.statistics['loglik_zero'] or 0:.8g}") for m in models
    }
    if len(samples) > 1:
        texts.append("The models rest on different data, so their fit cannot be compared.")
    return [Paragraph(text, "bad") for text in texts]


def lay_out_comparison(models: Sequence[Fitted], for_spreadsheet: bool = False) -> Document:
    """In a spreadsheet the standard errors have columns of their own, and there are no stars."""
    own = [{p.name: p for p in model.parameters} for model in models]
    derived = [{p.name: p for p in model.derived} for model in models]
    needed = (_decimals(p) for model in models for p in (*model.parameters, *model.derived))
    decimals = max([3, *(count for count in needed if count <= MOST_DECIMALS)])
    rows: list[list[Cell]] = []
    for group in (own, derived):
        for name in _merged([list(parameters) for parameters in group]):
            pairs = [_pair(parameters.get(name), decimals, for_spreadsheet) for parameters in group]
            if for_spreadsheet:
                rows.append([name, *(cell for pair in pairs for cell in pair)])
            else:
                rows += [[name, *(pair[0] for pair in pairs)], ["", *(pair[1] for pair in pairs)]]
    for label, key, form in STATISTICS:
        rows.append([BelowRule(label) if key == "loglik" else label])
        for model in models:
            value = model.statistics[key]
            rows[-1] += [Number(value, form), ""] if for_spreadsheet else [Starred(value, form)]
    header = [""]
    for model in models:
        header += [model.name, f"{model.name}: std. error"] if for_spreadsheet else [model.name]
    return [Table("", header, rows, _note(models, for_spreadsheet)), *_cautions(models)]
