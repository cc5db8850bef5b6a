"""Writes parameter files: with the estimates, and fit to be read again."""

from collections.abc import Sequence
from pathlib import Path

from hlogit.errors import InputError
from hlogit.estimation.covariance import ParameterEstimate
from hlogit.estimation.estimate import Estimate
from hlogit.estimation.settings import ALGORITHMS
from hlogit.formats.hlogit.parameter_file import ParameterFile
from hlogit.formats.hlogit.tree_string import format_tree
from hlogit.formats.output import write_text
from hlogit.formats.text import CODE_PAGES
from hlogit.model.model import Model
from hlogit.model.parameters import Kind

VALUE_WIDTH = 14  # F15.9, less a blank after the status


def fitted(value: float, width: int = VALUE_WIDTH) -> str:
    """As many significant digits as fit, always with a point, so that none is implied."""
    candidates = [f"{value:#.{digits}f}" for digits in range(width)]
    candidates += [f"{value:#.{digits}E}" for digits in range(width)]
    fitting = [text for text in reversed(candidates) if len(text) <= width]
    return min(fitting, key=lambda text: (abs(float(text) - value), "E" in text)).rjust(width)


def statuses(model: Model) -> list[int]:
    """ISTAT for each parameter. Tied sets keep their numbers where those fit the column."""
    constraints = model.constraints
    tied = [members for members in constraints.members if len(members) > 1]
    found = [-1 if slot < 0 else 0 for slot in constraints.slots]
    own = [model.parameters[members[0]].tie or 0 for members in tied]
    numbers = own if all(0 < number < 10 for number in own) else range(1, len(tied) + 1)
    for number, members in zip(numbers, tied, strict=True):
        for index in members:
            found[index] = number
    return found


def parameter_line(label: str, status: int, value: float) -> str:
    """Columns 1-25. A longer label, which a loosely typed file may have, pushes the rest along."""
    gap = " " if len(label) > 8 or status > (9 if len(label) == 8 else 99) else ""
    return f"{label:<8}{gap}{status:2d} {fitted(value)}"


def _errors(estimate: ParameterEstimate) -> str:
    if estimate.std_error is None or estimate.t is None:
        return "   (fixed)" if estimate.fixed else "   (no standard error)"
    return f" {estimate.std_error:15.8G} {estimate.t:10.3f}"


def _head_and_order(source: ParameterFile, model: Model) -> tuple[Sequence[str], list[int]]:
    """The tree may have been changed in the menu since the file was read."""
    if model.tree == source.model.tree:
        return source.head, list(range(len(model.parameters)))
    written = format_tree(model.tree)
    if written is None:
        raise InputError(
            "This tree cannot be written in a parameter file, which allows three levels.",
            "Choose a tree that can be written like 123;456789,0ABC.",
        )
    order = [i for i, p in enumerate(model.parameters) if p.kind is not Kind.DISSIMILARITY]
    order += [index for node in written[1] if (index := model.tree.dissimilarity(node)) is not None]
    return (written[0], *source.head[1:]), order


def write_estimates(source: ParameterFile, path: Path, estimate: Estimate) -> None:
    head, order = _head_and_order(source, estimate.model)
    rows, status = estimate.covariance.parameters, statuses(estimate.model)
    algorithm = estimate.settings.algorithm
    lines = [
        *head,
        *(parameter_line(rows[i].name, status[i], rows[i].value) + _errors(rows[i]) for i in order),
        "-" * 52,
        "Columns: label, status, estimate, standard error, t (dissimilarities: from 1)",
        f"Standard errors:        {estimate.covariance.method}",
        f"Converged:              {'yes' if estimate.converged else 'NO'}",
        f"Return code:            ({estimate.code:d}) {estimate.code.meaning}",
        f"Algorithm:              {algorithm}, {ALGORITHMS[algorithm]}",
        f"Iterations:             {estimate.iterations}",
        f"Observations:           {estimate.totals.observations}",
        f"Sum of weights:         {estimate.totals.weight:.10g}",
        f"Log likelihood:         {estimate.loglik:.6f}",
        f"Log likelihood at zero: {estimate.totals.loglik_zero:.6f}",
        f"Rho squared:            {estimate.rho_squared:.6f}",
        *(f"Diagnosis: {finding.text}" for finding in estimate.findings),
    ]
    # In its own code page a label keeps its columns for a program that counts bytes.
    encoding = source.encoding if source.encoding in CODE_PAGES else "utf-8"
    write_text(path, "\n".join(lines) + "\n", encoding)
