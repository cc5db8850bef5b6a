"""Reads JSON results back, as far as a comparison of models needs them."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hlogit.errors import InputError, Location
from hlogit.formats.text import detect_encoding, open_input
from hlogit.frozen import frozen
from hlogit.provenance import Provenance

FORMAT = 1
MOST_BYTES = 1 << 30
STATISTICS = (
    "loglik", "loglik_zero", "rho_squared", "aic", "bic", "free_parameters", "observations",
    "sum_of_weights",
)  # fmt: skip
DAMAGE = (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError)


@frozen
class StoredParameter:
    name: str
    value: float | None
    std_error: float | None
    t: float | None
    fixed: bool

    @property
    def against_one(self) -> bool:
        """Whether t is measured from 1, as for a dissimilarity, and not from 0."""
        if self.value is None or self.std_error is None or self.t is None:
            return False
        return abs(self.value - self.t * self.std_error - 1) < 0.5


@frozen
class Fitted:
    name: str
    converged: bool
    method: str  # of the standard errors
    parameters: tuple[StoredParameter, ...]
    derived: tuple[StoredParameter, ...]
    statistics: Mapping[str, float | None]
    description: str
    provenance: Provenance


def read_json(path: Path, kind: str, remedy: str) -> dict[str, Any]:
    """A file of ours in format 1. `kind` says what it should be."""
    with open_input(path) as file:
        if path.stat().st_size > MOST_BYTES:
            text = f"The file is larger than the limit of {MOST_BYTES >> 30} GB."
            raise InputError(text, remedy, Location(path))
        raw = file.read()
    try:
        content = json.loads(raw.decode(detect_encoding(raw), "replace"))
        version = content["format"]
    except (RecursionError, *DAMAGE) as error:
        where = Location(path, getattr(error, "lineno", None))
        raise InputError(f"This is not {kind}.", remedy, where) from None
    if version != FORMAT:
        raise InputError(
            f"The file is in format {repr(version)[:20]}, and this hlogit reads format {FORMAT}.",
            "Install a newer hlogit.",
            Location(path),
        )
    return content


def _number(value: Any) -> float | None:
    return None if value is None else float(value)


def _parameters(records: Any) -> tuple[StoredParameter, ...]:
    """A profile may give two parameters one label; then the later ones are numbered."""
    found, times = [], dict[str, int]()
    for record in records:
        name = str(record["name"])
        times[name] = times.get(name, 0) + 1
        value, error, t = (_number(record.get(key)) for key in ("value", "std_error", "t"))
        name += f" ({times[name]})" if times[name] > 1 else ""
        found.append(StoredParameter(name, value, error, t, bool(record.get("fixed"))))
    return tuple(found)


def _provenance(record: Any) -> Provenance:
    """Version 0.1 wrote none, but gave a median for each lognormal coefficient and no other."""
    if "specification" in record:
        return Provenance.from_json(record["specification"])
    names = [p.name for p in _parameters([*record["parameters"], *record.get("derived", ())])]
    medians = {p.name: p.value or 0 for p in _parameters(record.get("derived", ()))}
    distributions = {
        name: "-lognormal" if medians[f"median:{name}"] < 0 else "lognormal"
        for name in names
        if f"median:{name}" in medians
    }

    def describes_logarithm(name: str) -> bool:
        return any(
            name in (own, f"sd:{own}")
            or name.startswith((f"chol:{own}:", f"cov:{own}:", f"corr:{own}:"))
            or (name.startswith(("cov:", "corr:")) and name.endswith(f":{own}"))
            for own in distributions
        )

    log_scale = tuple(filter(describes_logarithm, names))
    return Provenance(distributions=distributions, log_scale=log_scale)


def last_fitted(name: str, records: Any) -> Fitted | None:
    """The last estimation, with the errors of the last COVAR at its estimates."""
    estimate = errors = None
    for record in records:
        if record["command"] == "ESTIM":
            estimate = errors = record
        elif record["command"] == "COVAR" and estimate:
            values = [[p["value"] for p in r["parameters"]] for r in (record, estimate)]
            errors = record if values[0] == values[1] else errors
    if estimate is None or errors is None:
        return None
    return Fitted(
        name,
        bool(estimate["converged"]),
        str(errors.get("covariance_method", "not recorded")),
        _parameters(errors["parameters"]),
        _parameters(errors.get("derived", ())),
        {key: _number(estimate.get(key)) for key in STATISTICS},
        str(estimate.get("model", "")),
        _provenance(estimate),
    )


def read_fitted(path: Path, name: str) -> Fitted:
    kind, remedy = "a file of hlogit's results", "Write one with: hlogit /B STUDY --json FILE"
    content = read_json(path, kind, remedy)
    try:
        fitted = last_fitted(name, content["commands"])
    except DAMAGE:
        raise InputError(f"This is not {kind}, or it is damaged.", remedy, Location(path)) from None
    if fitted is None:
        raise InputError(
            "These results hold no estimation.", "Add the command ESTIM.", Location(path)
        )
    return fitted
