"""Checks the weights by which alternatives are sampled."""

import numpy as np

from hlogit.arrays import Bools, Floats, Ints
from hlogit.errors import quoted
from hlogit.likelihood.sampling import weights_in
from hlogit.model.sampling import Sampling
from hlogit.modelfile.cases.layouts import Cases

NO_WEIGHT = "is not 0 or more", "Give model.sample_weight a value for every available alternative."


def report_never_drawn(cases: Cases, sampling: Sampling, choices: Ints, never: Bools) -> None:
    """In these cases the chosen alternative has the weight 0."""

    def explain(row: int) -> tuple[str, str]:
        case = int(cases.case[row])
        return (
            f"In {cases.subject(row)}, the chosen alternative {cases.name_of(choices[case], case)} "
            f"could never be drawn: its sample_weight {quoted(sampling.text, 200)} is 0.",
            "Give every available alternative a weight above 0.",
        )

    found = np.flatnonzero(never)
    cases.report("never drawn", cases.rows_of(found, choices[found]), explain)


def check_weights(cases: Cases, sampling: Sampling, values: Floats, choices: Ints) -> None:
    """`values` is (cases, columns)."""
    if sampling.weights is None:
        return
    weights = weights_in(sampling, values)
    wrong = cases.available.T & ~(weights >= 0)
    found, (complaint, remedy) = np.flatnonzero(wrong.any(axis=1)), NO_WEIGHT

    def explain(row: int) -> tuple[str, str]:
        case = int(cases.case[row])
        what = f"{quoted(sampling.text, 200)} {complaint}"
        name = cases.name_of(int(wrong[case].argmax()), case)
        return f"In {cases.subject(row)}, {what} for alternative {name}.", remedy

    cases.report(complaint, cases.rows_of(found, wrong[found].argmax(axis=1)), explain)
    never = (choices >= 0) & (weights[np.arange(cases.count), choices] == 0)
    report_never_drawn(cases, sampling, choices, never)
