import pytest

from hlogit.errors import InputError
from hlogit.families.extension import extend
from hlogit.families.options import FamilyOptions
from hlogit.model.parameters import Kind, Parameter
from hlogit.model.tree import Nest, Tree
from support.simulated import plain_model

X, XY = {"x": "normal"}, {"x": "normal", "y": "normal"}


def extended(alternatives=4, nests=(), **keys):
    options = FamilyOptions(**keys)
    return extend(plain_model(alternatives, 3, options.is_ordered, nests), options)


def test_a_plain_logit_stays_as_it_is():
    model = plain_model()
    assert extend(model, FamilyOptions(draws=100)).names == model.names
    assert model is model.core
    assert model.is_closed_logit


@pytest.mark.parametrize(
    ("keys", "description", "added"),
    [
        ({"random": {"Z": "Uniform", "x": "-lognormal"}}, "Mixed logit", "spread:z sd:x"),
        ({"random": {"z": "normal"} | XY, "correlated": (("y", "x"),)}, "Mixed logit",
         "sd:z chol:y:y chol:x:y chol:x:x"),
        ({"random": X, "nests": ((0, 1),)}, "Mixed nested logit with 2 levels", "theta:0 sd:x"),
        ({"family": "probit"}, "Multinomial probit", ""),
        ({"family": "probit", "errors": "heteroscedastic", "reference": "d", "random": X},
         "Mixed probit", "sd:x error:b:b error:c:c"),
        ({"family": "probit", "errors": "unrestricted", "scale_alternative": "c"},
         "Multinomial probit", "error:b:b error:c:b error:d:b error:d:c error:d:d"),
        ({"family": "ordered-logit"}, "Ordered logit", "cut:1 cut:2 cut:3"),
        ({"family": "ordered-probit", "alternatives": 2, "random": X}, "Mixed ordered probit",
         "cut:1 sd:x"),
    ],
)  # fmt: skip
def test_parameters_and_descriptions(keys, description, added):
    model = extended(**keys)
    assert (model.description, model.names[3:]) == (description, tuple(added.split()))
    assert not model.is_closed_logit


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"family": "tobit"}, "model.family is 'tobit'"),
        ({"random": {"w": "normal"}}, "random names 'w', which is not a coefficient"),
        ({"random": {"x": "gamma"}}, "random.x is 'gamma'"),
        ({"random": {"x": "normal", "X": "normal"}}, "x twice"),
        ({"random": {str(n): "normal" for n in range(101)}}, "limit is 100"),
        ({"family": "probit", "random": {"x": "lognormal"}}, "only normal"),
        ({"random": X, "correlated": (("x", "y"),)}, "'y', which is not listed under random"),
        ({"random": X, "correlated": (("x",),)}, "fewer than two"),
        ({"random": XY, "correlated": (("x", "y"), ("y", "x"))}, "y twice"),
        ({"random": X | {"y": "uniform"}, "correlated": (("x", "y"),)}, "y, which is uniform"),
        ({"random": X, "draws": 10**9}, "model.draws"),
        ({"random": X, "seed": -1}, "model.seed"),
        ({"random": X, "draw_kind": "quadrature"}, "only a probit"),
        ({"family": "probit", "alternatives": 5, "draw_kind": "quadrature"}, "up to 4"),
        ({"errors": "unrestricted"}, "model.errors belongs to a multinomial probit"),
        ({"family": "probit", "scale_alternative": "a"}, "also the reference"),
        ({"family": "probit", "scale_alternative": "q"}, "not an alternative"),
        ({"family": "probit", "nests": ((0, 1),)}, "no nests"),
    ],
)
def test_bad_specifications_name_their_key(keys, says):
    with pytest.raises(InputError, match=says):
        extended(**keys)


def test_another_tree_keeps_the_spreads():
    model = extended(random=X, nests=((0, 1),))
    tree = Tree(model.alternatives, (Nest("other", (2, 3), 0),))
    other = model.renested(tree, [Parameter("theta", 1.0, Kind.DISSIMILARITY)])
    assert other.names[other.mixing.spreads[0].parameter] == "sd:x"
