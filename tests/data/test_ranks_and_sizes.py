import numpy as np

from hlogit.data.blocks import NO_CHOICE
from hlogit.data.ranks import explode, tied, usable_ranks
from hlogit.data.sizes import close_zero_sizes
from hlogit.model.tree import Nest, Tree
from hlogit.model.utilities import ONE, Terms


def test_a_ranking_becomes_choices_from_those_not_yet_ranked():
    given = np.array([[2, 3, 1], [np.nan, 1, 0], [0, 0, 0], [1, 2, 3]])
    available = np.array([[1, 1, 1], [1, 1, 1], [1, 0, 1], [0, 1, 1]], bool)
    stages = explode(usable_ranks(given, available), available)
    assert stages.case.tolist() == [0, 0, 1, 2, 3]
    assert stages.choice.tolist() == [2, 0, 1, NO_CHOICE, 1]
    assert stages.available.tolist() == [[1, 1, 1], [1, 1, 0], [1, 1, 1], [1, 0, 1], [0, 1, 1]]


def test_unranked_alternatives_are_no_tie():
    ranks = usable_ranks(np.array([[1, 0, 0], [1, 2, 2]]), np.ones((2, 3), bool))
    assert tied(ranks).tolist() == [False, True]


def test_a_size_of_zero_closes_an_alternative_or_a_whole_nest():
    tree = Tree(("a", "b", "c"), (Nest("far", (1, 2), 0),))
    sizes = Terms.of([(ONE, 2, 3), (ONE, 0, 0), (ONE, 1, 0)])
    values = np.array([[0, 1, 1], [0, 0, 1], [1, 0, 0], [-1, 2, 1], [-1, 2, 1]], float)
    stated = np.ones((5, 4), bool)
    stated[4, 0] = False
    available, negative = close_zero_sizes(tree, sizes, values, stated)
    assert available[:, :3].tolist() == [[1, 1, 1], [0, 1, 1], [1, 0, 0], [1, 1, 1], [0, 1, 1]]
    assert negative.tolist() == [False, False, False, True, False]
