"""Random formulas as text, each with a plain NumPy function that says what it means."""

import numpy as np
from hypothesis import strategies as st
from scipy import special

UNARY = {
    "-({})": lambda a: -a,
    "log(1 + ({})^2)": lambda a: np.log(1 + a**2),
    "exp(logistic({}))": lambda a: np.exp(special.expit(a)),
    "sqrt(2 + abs({}))": lambda a: np.sqrt(2 + np.abs(a)),
    "clip({}, -0.713, 0.917)": lambda a: np.clip(a, -0.713, 0.917),
    "0.3 * ({}) ** 2": lambda a: 0.3 * a**2,
}
BINARY = {
    "({}) + ({})": lambda a, b: a + b,
    "({}) - ({})": lambda a, b: a - b,
    "({}) * ({})": lambda a, b: a * b,
    "({}) / (1.5 + ({})^2)": lambda a, b: a / (1.5 + b**2),
    "(1 + logistic({})) ^ logistic({})": lambda a, b: (1 + special.expit(a)) ** special.expit(b),
    "min({}, 0.0137 + ({}))": lambda a, b: np.minimum(a, 0.0137 + b),
    "max({}, 0.0137 + ({}))": lambda a, b: np.maximum(a, 0.0137 + b),
    "boxcox(0.2 + 4 * logistic({}), 3 * logistic({}) - 1.5)": (
        lambda a, b: special.boxcox(0.2 + 4 * special.expit(a), 3 * special.expit(b) - 1.5)
    ),
}


def formulas(variables, parameters, leaves=8):
    """A strategy of (text, function of a dict of the names' values)."""

    def named(name):
        return name, lambda known: known[name]

    def applied(table):
        def make(form, *parts):
            text = form.format(*(text for text, _ in parts))
            return text, lambda known: table[form](*(function(known) for _, function in parts))

        return make

    def branched(variable, yes, no):
        text = f"where(-0.5 < {variable} <= 0.4, {yes[0]}, {no[0]})"

        def function(known):
            inside = (known[variable] > -0.5) & (known[variable] <= 0.4)
            return np.where(inside, yes[1](known), no[1](known))

        return text, function

    def extend(parts):
        return st.one_of(
            st.builds(applied(BINARY), st.sampled_from(list(BINARY)), parts, parts),
            st.builds(applied(BINARY), st.just("({}) * ({})"), parts, parts),
            st.builds(applied(UNARY), st.sampled_from(list(UNARY)), parts),
            st.builds(branched, st.sampled_from(variables), parts, parts),
        )

    names = st.sampled_from([*parameters, *variables]).map(named)
    return st.recursive(names, extend, max_leaves=leaves)
