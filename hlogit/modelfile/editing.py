"""Changes to the keys of a model file, so that trying a utility or a filter needs no editor."""

import copy
from collections.abc import Mapping
from typing import Any

from hlogit.errors import InputError
from hlogit.formulas.parsing import parse
from hlogit.model.model import Model
from hlogit.model.parameters import Kind
from hlogit.modelfile.key_lines import KeyLines
from hlogit.modelfile.specification import Specification, specify, words_in
from hlogit.names import Names


def _nests_of(model: Model) -> dict[str, list[str]]:
    tree = model.tree
    return {nest.name: [tree.names[member] for member in nest.members] for nest in tree.nests}


class EditedKeys:
    """A copy of a model file's keys. What is set to None is removed."""

    def __init__(self, keys: Mapping[str, Any]) -> None:
        self.values: dict[str, Any] = copy.deepcopy(dict(keys))

    def specification(self) -> Specification:
        """Its faults have no line, since the file does not hold these keys."""
        return specify(self.values, KeyLines())

    def _table(self, name: str) -> dict[str, Any]:
        table: dict[str, Any] = self.values.setdefault(name, {})
        return table

    def set(self, table: str, key: str, value: object) -> None:
        own = self._table(table)
        known = Names(own)
        key = key if (index := known.get(key)) is None else known.names[index]
        if value is None:
            own.pop(key, None)
        else:
            own[key] = value

    def follow(self, before: Model, after: Model) -> None:
        """Take in what has been done to the model of these keys: another tree, or constraints."""
        if _nests_of(after) != _nests_of(before):
            self.values["nests"] = _nests_of(after)
            self.forget([p.name for p in before.parameters if p.kind is Kind.DISSIMILARITY])
        earlier = {parameter.name: parameter for parameter in before.parameters}
        for own in after.parameters:
            old = earlier.get(own.name)
            if own.fixed != bool(old and old.fixed) or (
                old and own.fixed and own.value != old.value
            ):
                setting: dict[str, Any] = {"value": own.value, "fixed": own.fixed}
                bounds = {"lower": own.lower, "upper": own.upper}
                setting |= {key: bound for key, bound in bounds.items() if abs(bound) < 1e150}
                self.set("parameters", own.name, setting)

    def set_utility(self, node: str | None, formula: str | None) -> None:
        """That of an alternative or a nest; without one, the part that all alternatives have."""
        constants = self.specification().constants
        if node is None:
            self.set("model", "utility", formula)
        else:
            self.set("utilities", node, formula)
        if self.specification().constants != constants:  # their default depends on the utilities
            self.set("model", "constants", constants)

    def declare(self, parameter: str) -> None:
        self.set("model", "coefficients", [*self.specification().coefficients, parameter])

    def written_names(self) -> frozenset[str]:
        """All that the written utilities mention."""
        texts = [self._table("model").get("utility", ""), *self._table("utilities").values()]
        return frozenset(word for text in texts for word in words_in(str(text)))

    def forget(self, parameters: list[str]) -> None:
        """Remove every mention of these, and of the parameters that describe their spread."""

        def is_gone(word: str) -> bool:
            prefix, *rest = word.split(":")
            is_spread = prefix in ("sd", "spread", "chol") and any(r in parameters for r in rest)
            return word in parameters or is_spread

        def mentions(formula: str) -> bool:
            try:
                return is_gone(formula) or any(map(is_gone, parse(formula).names))
            except InputError:
                return False

        before = self.specification()
        self.set(
            "model", "coefficients", [c for c in before.coefficients if not is_gone(c)] or None
        )
        groups = [[n for n in group if not is_gone(n)] for group in before.family.correlated]
        self.set("model", "correlated", [group for group in groups if len(group) > 1] or None)
        lost = [r.name for r in before.ratios if is_gone(r.numerator) or is_gone(r.denominator)]
        lost += [name for name, formula in before.derived.items() if mentions(formula)]
        for table in ("parameters", "random", "labels", "ratios", "derived"):
            for key in [key for key in self._table(table) if is_gone(key) or key in lost]:
                del self.values[table][key]
        for setting in self._table("parameters").values():
            if isinstance(setting, dict) and is_gone(setting.get("equal", "")):
                del setting["equal"]
