"""Which levels of a text variable get a coefficient.

The base level is left out only where the model makes up for it. `brand*price` beside `price`
needs no slope for the base; without `price` it does, or the fit would depend on which is the base.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection

from hlogit import limits
from hlogit.errors import InputError
from hlogit.formulas.expression import Expression, name
from hlogit.formulas.splitting import factors, separate, summands
from hlogit.formulas.writing import written
from hlogit.modelfile.coding import Coding
from hlogit.modelfile.scope import Formula
from hlogit.modelfile.utilities import BoundEntry, BoundUtilities

Levels = tuple[int, ...]  # one for each category of an entry


class DummyChooser:
    """Ask for the entries in order: one that has all levels makes up for later ones."""

    def __init__(self, utilities: BoundUtilities, coding: Coding) -> None:
        self.utilities, self.coding = utilities, coding
        self.everyone = frozenset(utilities.alternatives_of(utilities.tree.root))
        # For each product, the sets of alternatives that have a coefficient of it.
        self.present: dict[tuple[str, ...], set[frozenset[int]]] = defaultdict(set)
        for bound in utilities.entries:
            sets = (frozenset(utilities.alternatives_of(node)) for node in bound.nodes)
            self.present[self._product(bound.formula.expression, ())].update(sets)
        if any(bound.categories for bound in utilities.entries):
            for node, formula in utilities.written:
                self._note_terms(formula.expression, frozenset(utilities.alternatives_of(node)))

    def _note_terms(self, utility: Expression, alternatives: frozenset[int]) -> None:
        for summand in summands(utility):
            for coefficient, data in (separate(summand) or {}).items():
                if coefficient.op == "parameter":
                    self.present[self._product(data, ())].add(alternatives)

    @staticmethod
    def _factors(product: Expression, without: Collection[str]) -> list[tuple[str, Expression]]:
        _, above, below = factors(product)
        signed = [("*", part) for part in above if part not in set(map(name, without))]
        return [pair for pair in signed + [("/", part) for part in below] if pair[1].has_data]

    def _product(self, product: Expression, without: Collection[str]) -> tuple[str, ...]:
        return tuple(sorted(sign + written(part) for sign, part in self._factors(product, without)))

    def _is_the_same_for_all(self, part: Expression) -> bool:
        scope = self.utilities.scope
        names = scope.reach([(part, self.everyone)])
        if any(not isinstance(scope.made[word], Formula) for word in names if word in scope.made):
            return False
        shapes = (self.coding.shapes[variable] for variable in scope.table_variables(part))
        return all(shape.alternatives is None or shape.is_constant for shape in shapes)

    def _is_made_up_for(self, bound: BoundEntry, without: list[str], own: frozenset[int]) -> bool:
        """Whether the model has the entry without these categories, for these alternatives."""
        rest = self._factors(bound.formula.expression, without)
        if not rest or self.coding.always_omits_base:
            return True
        sets, targets = self.present[self._product(bound.formula.expression, without)], [own]
        is_ordered = self.utilities.specification.family.is_ordered
        if not is_ordered and all(self._is_the_same_for_all(part) for _, part in rest):
            targets.append(self.everyone - own)  # only differences of utility count
        return any(target == set().union(*(s for s in sets if s <= target)) for target in targets)

    def levels(self, bound: BoundEntry, node: int) -> list[Levels]:
        """The combinations of levels that get a coefficient; one empty one if there is no text."""
        own = frozenset(self.utilities.alternatives_of(node))
        words = [category.name for category in bound.categories]
        whole = [word for word in words if not self._is_made_up_for(bound, [word], own)]
        options = [
            range(category.name not in whole, len(self.coding.levels[category.variable]))
            for category in bound.categories
        ]
        if math.prod(map(len, options)) > limits.PARAMETERS:
            raise InputError(
                f"{bound.entry.name} makes more dummies than the limit of {limits.PARAMETERS:,} "
                "parameters.",
                "Merge some levels.",
                self.utilities.places.of(*bound.entry.key),
            )
        combinations = list(itertools.product(*options))
        if len(whole) == len(words) > 1 and self._is_made_up_for(bound, words, own):
            del combinations[0]
        for count in range(1, len(whole) + 1):
            for summed_over in itertools.combinations(whole, count):
                self.present[self._product(bound.formula.expression, summed_over)].add(own)
        return combinations
