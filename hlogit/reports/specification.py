"""A provenance in words: the lines that say what was estimated, and the names of its estimates."""

from collections.abc import Iterator, Mapping

from hlogit.errors import counted
from hlogit.provenance import Provenance
from hlogit.reports.excerpt import excerpt

MOST_ITEMS = 24
DRAW_NAMES = {"halton": "Halton", "sobol": "Sobol", "random": "pseudo-random"}
LOG_MARK = " (log)"
LOG_NOTE = (
    f"Rows marked{LOG_MARK} describe the logarithm of a lognormal coefficient's size; its median, "
    "mean and deviation describe the coefficient itself."
)
OF_A_COEFFICIENT = ("sd", "spread", "median", "mean", "deviation")  # as in sd:price


def printed_name(name: str, provenance: Provenance) -> str:
    """A parameter's label or else its name, marked if it describes a logarithm.

    The spread and the moments of a coefficient follow that coefficient's label.
    """
    labels, (prefix, _, coefficient) = provenance.labels, name.partition(":")
    follows = prefix in OF_A_COEFFICIENT and coefficient in labels
    text = labels.get(name, f"{labels[coefficient]}, {prefix}" if follows else name)
    return text + (LOG_MARK if name in provenance.log_scale else "")


def lognormal_coefficients(provenance: Provenance) -> list[str]:
    return [name for name in provenance.distributions if name in provenance.log_scale]


def _joined(items: list[str], separator: str = ", ") -> str:
    shown = excerpt(len(items), most=MOST_ITEMS)
    rest = [] if shown.complete else [f"... ({len(items):,} in all)"]
    return separator.join(shown.of(items) + rest)


def _cases(record: Provenance) -> str:
    text = f"{record.cases:,}" if record.cases else ""
    if record.people:
        text += f", from {counted(record.people, 'person', 'people')}"
        text += f" ({record.panel})" if record.panel else ""
    return text + (f"; {record.left_out:,} more were left out" if text and record.left_out else "")


def _draws(record: Provenance) -> str:
    if not record.draws:
        return ""
    if record.draw_kind == "quadrature":
        return f"quadrature, with draws = {record.draws}"
    kind = DRAW_NAMES.get(record.draw_kind, record.draw_kind)
    return f"{record.draws:,} {kind}".strip() + (f", seed {record.seed}" if record.seed else "")


def _formulas(formulas: Mapping[str, str], caption: str, noun: str) -> Iterator[tuple[str, str]]:
    shown = excerpt(len(formulas), noun=noun, most=MOST_ITEMS)
    for name, formula in shown.of(list(formulas.items())):
        yield f"{caption} {name}", " ".join(formula.split())
    yield f"Other {noun}", shown.note("The JSON has all.")


def specification_lines(record: Provenance) -> list[tuple[str, str]]:
    """A caption and a text for each thing that the record knows."""
    by_distribution: dict[str, list[str]] = {}
    for name, distribution in record.distributions.items():
        by_distribution.setdefault(distribution, []).append(name)
    kind = f" ({record.weight_kind})" if record.weight_kind else ""
    lines = [
        ("Data", _joined(list(record.data))),
        ("Model file", record.model_file),
        ("Rows kept", record.keep),
        ("Cases", _cases(record)),
        ("Choice", record.choice),
        ("Codes", _joined([f"{code} = {name}" for name, code in record.codes.items()])),
        ("Categories", _joined(list(record.categories), " < ")),
        ("Weights", record.weight and record.weight + kind),
        ("Clusters", record.cluster),
        ("Reference", record.reference),
        ("Base levels", _joined([f"{v} = {level}" for v, level in record.base_levels.items()])),
        *_formulas(record.variables, "Variable", "variables"),
        *_formulas(record.utilities, "Utility of", "utilities"),
        *((f"Random, {own}", _joined(names)) for own, names in by_distribution.items()),
        ("Draws", _draws(record)),
        *record.other.items(),
    ]
    return [(caption, text) for caption, text in lines if text]
