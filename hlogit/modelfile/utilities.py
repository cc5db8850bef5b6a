"""The formulas of a model's utilities, bound: attributes, characteristics and written ones."""

from functools import cached_property, reduce

from hlogit.errors import InputError
from hlogit.formulas.algebra import ONE
from hlogit.formulas.expression import Expression, apply, leaves, name, parameter, substitute
from hlogit.formulas.parsing import parse
from hlogit.formulas.splitting import factors
from hlogit.frozen import frozen
from hlogit.modelfile.columns import key_of_listed, listed_columns
from hlogit.modelfile.nests import build_tree
from hlogit.modelfile.scope import Formula, Key, Scope, Variables
from hlogit.modelfile.specification import Entry, Specification, words_in
from hlogit.names import Names
from hlogit.tables import limits


@frozen
class Category:
    """A factor of an entry that becomes dummies."""

    name: str  # in the entry's expression
    variable: str  # whose levels it has: the same, unless it is another name for that
    end: int  # of its first mention in the entry's text, where `=level` goes


@frozen
class BoundEntry:
    """An attribute or a characteristic. Each of its `nodes` has a coefficient of its own."""

    entry: Entry
    formula: Formula
    nodes: tuple[int, ...]  # only the root, for a coefficient that is common to all
    is_plain: bool  # a variable, or a product of variables
    categories: tuple[Category, ...]


class BoundUtilities:
    """Declared parameters count from 0 here, in the order of `declared`."""

    def __init__(
        self, specification: Specification, alternatives: tuple[str, ...], variables: Variables
    ) -> None:
        self.specification, self.places = specification, specification.places
        with self.places.blame("data"):
            self.tree = build_tree(specification, alternatives)
        self.nodes = Names(self.tree.names[:-1])
        self.scope = Scope(specification, alternatives, variables)
        self.reference = self._reference()
        self.others = tuple(j for j in range(len(alternatives)) if j != self.reference)
        self.entries = [self._bind_entry(entry) for entry in specification.entries]
        self.membership = [self._bind_entry(entry) for entry in specification.membership]
        self.declared = self._declared()
        self.written = self._bind_written()
        self.available, self.sample_weight = self._bind_available(), self._bind_sample_weight()

    def _reference(self) -> int:
        if self.specification.reference is None:
            return 0
        with self.places.blame("model", "reference"):
            return Names(self.tree.alternatives).index(self.specification.reference, "alternative")

    def listed_nodes(self, names: tuple[str, ...], key: Key) -> tuple[int, ...]:
        with self.places.blame(*key):
            return tuple(self.nodes.index(node, "alternative or nest") for node in names)

    def alternatives_of(self, node: int) -> tuple[int, ...]:
        """Those whose utility a node's term is added to. An ordered model has one, its index."""
        return (0,) if self.specification.family.is_ordered else tuple(self.tree.leaves[node])

    def _is_category(self, variable: str) -> bool:
        if variable in self.scope.first_use:
            return self.scope.variables.is_category(variable)
        return bool(Names(self.specification.data.categorical).all(variable))

    def _categories(self, mentions: list[tuple[str, int]]) -> tuple[Category, ...]:
        found: dict[str, Category] = {}
        for word, end in mentions:
            kinds = [own for own in (self.scope.original(word), word) if self._is_category(own)]
            if kinds:
                found.setdefault(word, Category(word, kinds[0], end))
        return tuple(found.values())

    def _bind_entry(self, entry: Entry) -> BoundEntry:
        key, scope = entry.key, self.scope
        nodes = self.listed_nodes(entry.listed, key)
        if not nodes:
            is_common = entry.is_attribute or entry.decides_class
            is_common |= self.specification.family.is_ordered
            nodes = (self.tree.root,) if is_common else self.others

        def find(word: str) -> str | None:
            as_column = not entry.is_attribute and not Names(self.specification.data.columns).all(
                word
            )
            with self.places.blame(*key):
                return scope.find(word, key, as_column) if word else None

        words = [word.strip() for word in entry.name.split("*")]
        if len(words) > limits.FACTORS or not all(map(find, words)):
            words = [entry.name]
        if all(found := [find(word) or "" for word in words]):
            ends = [len("*".join(words[: count + 1])) for count in range(len(words))]
            product = reduce(lambda one, other: apply("*", one, other), map(name, found))
            categories = self._categories(list(zip(found, ends, strict=True)))
            return BoundEntry(
                entry, Formula("*".join(words), key, product), nodes, True, categories
            )
        formula = scope.bind(entry.name, key, as_column=not entry.is_attribute)
        parsed = parse(entry.name)
        _, above, below = factors(parsed.expression)
        inner = {w for part in (*above, *below) if part.op != "name" for w in leaves(part, "name")}
        alone = [part for part in above if part.op == "name" and part.value not in inner]
        mentions = [(find(part.value) or "", parsed.spans[part][1]) for part in alone]
        return BoundEntry(entry, formula, nodes, False, self._categories(mentions))

    def _declared(self) -> dict[str, Key]:
        """An entry of [parameters] declares one if a utility uses it, and it is no coefficient."""
        specification = self.specification
        texts = (specification.utility or "", *specification.utilities.values())
        used = {word for text in texts for word in words_in(text)}
        existing = Names(b.formula.text for b in self.entries if b.nodes == (self.tree.root,))
        declared: dict[str, Key] = {
            word: ("model", "coefficients", word) for word in specification.coefficients
        }
        for word in specification.parameters:
            if word in used and not existing.all(word):
                declared.setdefault(word, ("parameters", word))
        return declared

    def _bind_written(self) -> list[tuple[int, Formula]]:
        """Each formula, with the node whose alternatives have it."""
        specification = self.specification
        parameters = {word: parameter(index) for index, word in enumerate(self.declared)}
        texts: list[tuple[int, str, Key]] = []
        if specification.utility is not None:
            texts.append((self.tree.root, specification.utility, ("model", "utility")))
        for word, text in specification.utilities.items():
            key: Key = ("utilities", word)
            texts.append((self.listed_nodes((word,), key)[0], text, key))
        written = [(node, self.scope.bind(text, key, parameters)) for node, text, key in texts]
        used = {index for _, formula in written for index in formula.expression.parameters}
        for index, (word, key) in enumerate(self.declared.items()):
            if index not in used:
                raise InputError(
                    f"The parameter {word} is declared, but no utility uses it.",
                    "Use it in model.utility or [utilities], or remove it.",
                    self.places.of(*key),
                )
        return written

    def _bind_available(self) -> list[tuple[int, Formula]]:
        """By node. Only where linked files hold the alternatives: otherwise rows say it all."""
        specification, text = self.specification, self.specification.data.available
        if text is None or not specification.links.spread:
            return []
        key = key_of_listed(specification, text)
        if given := listed_columns(specification, text, self.tree.alternatives):
            return [
                (j, self.scope.bind(own, (*key, own), as_column=True)) for j, own in given.items()
            ]
        return [(self.tree.root, self.scope.bind(text, ("data", "available")))]

    def _bind_sample_weight(self) -> list[tuple[int, Formula]]:
        if (text := self.specification.sample_weight) is None:
            return []
        return [(self.tree.root, self.scope.bind(text, ("model", "sample_weight")))]

    @property
    def formulas(self) -> list[tuple[int, Formula]]:
        """All but the entries, each with the node whose alternatives need it."""
        return self.written + self.available + self.sample_weight

    @property
    def all_entries(self) -> list[BoundEntry]:
        """Those of the utilities, and those that decide people's latent classes."""
        return self.entries + self.membership

    @cached_property
    def uses(self) -> list[tuple[Expression, tuple[int, ...]]]:
        """Each expression, with the alternatives whose utilities have it."""
        formulas = [(node, bound.formula) for bound in self.all_entries for node in bound.nodes]
        return [(f.expression, self.alternatives_of(node)) for node, f in formulas + self.formulas]

    @cached_property
    def reach(self) -> dict[str, set[int]]:
        """The alternatives that need each name, and each variable whose cells are tested."""
        reach = self.scope.reach(self.uses)
        for word, test in self.scope.tests.items():
            if word in reach:
                reach[test.variable] = reach.get(test.variable, set()) | reach[word]
        return reach

    @cached_property
    def categories(self) -> dict[str, Key]:
        """The variables that become dummies, each with the key that first asks for that."""
        pairs = [
            (c.variable, bound.entry.key) for bound in self.all_entries for c in bound.categories
        ]
        return dict(reversed(pairs))

    @cached_property
    def used_as_numbers(self) -> set[str]:
        """The names that stand in some formula for their values, and not as dummies."""
        uses = [(formula.expression, self.alternatives_of(node)) for node, formula in self.formulas]
        for bound in self.all_entries:
            ones = {
                name(c.name): ONE for c in bound.categories if c.variable not in self.scope.made
            }
            expression = substitute(bound.formula.expression, ones)
            uses += [(expression, self.alternatives_of(node)) for node in bound.nodes]
        return set(self.scope.reach(uses))
