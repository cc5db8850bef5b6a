import numpy as np
import pytest

from hlogit.analysis.tree_search import search_trees
from hlogit.errors import InputError
from hlogit.likelihood.total import Likelihood
from hlogit.model.nestings import FLAT, all_nestings, neighbours
from hlogit.reports.layouts.trees import tree_notation
from support.models import build, sample, with_drawn_choices


def search(model, data):
    return search_trees(Likelihood(model, data), model.constraints.start)


def test_there_are_as_many_trees_as_counting_gives():
    # Schroeder's fourth problem gives 4, 26 and 236; 5! / 2 of the last have four levels.
    assert [len(all_nestings(count)) for count in (2, 3, 4, 5)] == [1, 4, 26, 236 - 60]


def test_moves_reach_every_tree_and_no_other():
    reached, frontier = {FLAT}, {FLAT}
    while frontier:
        frontier = set().union(*(neighbours(nesting, 5) for nesting in frontier)) - reached
        reached |= frontier
    assert reached == all_nestings(5)


def test_every_tree_of_the_travel_data():
    study = sample("travel/mnl.pro")
    found = search(study.model, study.data)
    by_tree = {tree_notation(tree.model.tree): tree for tree in found.trees}
    assert (len(by_tree), found.exhaustive, next(iter(by_tree))) == (26, True, "1,234")
    assert by_tree["1234"].estimate.loglik == pytest.approx(-199.128369, abs=1e-6)
    assert by_tree["1,234"].estimate.bic == pytest.approx(2 * 194.943939 + 7 * np.log(210))
    order = [(not tree.consistent, tree.estimate.bic) for tree in found.trees]
    assert order == sorted(order)
    assert not by_tree["14,23"].consistent


def test_a_local_search_finds_the_true_tree():
    random = np.random.default_rng(2)
    x = {name: random.normal(size=(6000, 7)) for name in "AB"}
    true_model, data = build("15;27,346", x)
    drawn = with_drawn_choices(
        true_model, data(np.zeros(6000, int)), [1, -1, 0.7, 0.5, 0.3, 0.4], random
    )
    found = search(build("1234567", x)[0], drawn)
    assert (tree_notation(found.trees[0].model.tree), found.exhaustive) == ("15;27,346", False)


def test_utilities_that_are_not_identified_are_refused():
    model, data = build("123", {"A": np.ones((9, 3))})
    with pytest.raises(InputError, match="A is not identified"):
        search(model, data(np.arange(9) % 3))
