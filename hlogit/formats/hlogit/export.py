"""Writes any study that HLOGIT can express as its three files: profile, parameters and data."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hlogit.arrays import Floats
from hlogit.data.blocks import Data
from hlogit.errors import InputError, Message, listed, quoted
from hlogit.formats.hlogit.parameter_output import parameter_line, statuses
from hlogit.formats.hlogit.tree_string import LABELS, format_tree
from hlogit.formats.output import replacing, write_text
from hlogit.frozen import frozen
from hlogit.model.model import Model
from hlogit.model.tree import Nest, Tree
from hlogit.model.utilities import ONE
from hlogit.study import Study

PROFILE, PARAMETERS, DATA = FILES = ("HLOGIT.PRO", "HLOGIT.PAR", "HLOGIT.DAT")
HEADING = "Exported by hlogit"
LABEL_WIDTH = 8
MOST_DECIMALS = 9  # with more, numbers are written with exponents


@frozen
class _Variable:
    name: str
    columns: tuple[int | None, ...]  # for each alternative
    maps: list[tuple[int, set[int]]]  # its coefficients, and the alternatives that each enters


def _without_lone_nests(tree: Tree) -> Tree:
    """A nest of one member changes nothing, and HLOGIT has none."""
    count = len(tree.alternatives)
    kept = [node for node in range(count, tree.root) if len(tree.members[node]) > 1]
    if len(kept) == len(tree.nests):
        return tree
    moved = {node: node for node in range(count)} | {old: n for n, old in enumerate(kept, count)}
    for node in tree.nests_bottom_up[:-1]:
        moved.setdefault(node, moved[tree.members[node][0]])
    nests = (tree.nests[node - count] for node in kept)
    return replace(
        tree,
        nests=tuple(Nest(n.name, tuple(moved[m] for m in n.members), n.parameter) for n in nests),
        top_order=(),
    )


def _obstacles(model: Model, tree: Tree, data: Data) -> Iterator[str]:
    terms, count = model.utilities.terms, len(tree.alternatives)
    if not model.is_closed_logit:
        yield f"this kind of model ({model.description})"
    if len(model.all_alternatives) > len(LABELS):
        yield f"{len(model.all_alternatives):,} alternatives (it has {len(LABELS)})"
    if tree.depths.max() > 3:
        yield f"a tree of {tree.depths.max()} levels (it has 3)"
    if len(tree.members[tree.root]) == 1:
        yield "a nest that holds all alternatives"
    if model.tree.nests and not tree.scaled:
        yield "nests that do not divide their members' utilities by the dissimilarity"
    if any(nest.parameter is None for nest in tree.nests):
        yield "a nest without a parameter"
    if model.utilities.sizes:
        yield "size variables"
    if formulas := model.utilities.formulas:
        yield f"utilities that are not linear in their parameters ({quoted(formulas[0].text)})"
    if (terms.node >= count).any():
        yield "utilities of nests"
    if (terms.parameter == ONE).any():
        yield "terms without a coefficient"
    if len(set(zip(terms.parameter.tolist(), terms.node.tolist(), strict=True))) < len(terms):
        yield "a coefficient that occurs twice in one utility"
    if data.layout.ranks or data.layout.worst:
        yield "answers beyond the best alternative"
    if data.layout.shares or data.layout.exposure:
        yield "choices that are shares"
    elif tree.nests and any((batch.choices() >= count).any() for batch in data.batches()):
        yield "the choice of a nest"


def _variables(model: Model) -> tuple[list[_Variable], list[_Variable], _Variable]:
    """Attributes, characteristics and the constant. Characteristics keep their numbers."""
    count = len(model.alternatives)
    attributes = [_Variable(a.name, a.columns, []) for a in model.attributes]
    characteristics = [_Variable(c.name, (c.column,) * count, []) for c in model.characteristics]
    constant = _Variable("constants", (ONE,) * count, [])
    for index in model.coefficients:
        terms = model.utilities.terms.select(model.utilities.terms.parameter == index)
        own = dict(zip(terms.node.tolist(), terms.column.tolist(), strict=True))
        for variable in (constant, *characteristics, *attributes):
            if all(variable.columns[j] == column for j, column in own.items()):
                break
        else:
            variable = _Variable(model.names[index], tuple(map(own.get, range(count))), [])
            attributes.append(variable)
        variable.maps.append((index, set(own)))
    return [variable for variable in attributes if variable.maps], characteristics, constant


def _ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^!-~]", "_", plain)


def short_labels(names: Sequence[str]) -> list[str]:
    """Different labels of eight characters, which keep something of both sides of a colon."""
    labels: dict[str, None] = {}
    for name in map(_ascii, names):
        stem, colon, tail = name.rpartition(":")
        if len(name) > LABEL_WIDTH and colon:
            stem = stem[: max(3, LABEL_WIDTH - 1 - len(tail))]
            name = f"{stem}:{tail}"
        label, number = name[:LABEL_WIDTH] or "P", 1
        while label in labels:
            number += 1
            label = f"{name[: LABEL_WIDTH - 1 - len(str(number))]}~{number}"
        labels[label] = None
    return list(labels)


def _field(numbers: Floats) -> tuple[int, int]:
    """The digits before and after the point that write these numbers exactly, if any do."""
    largest = float(np.abs(numbers).max(initial=1.0))
    for decimals in range(MOST_DECIMALS + 1 if largest < 1e12 else 0):
        if (np.round(numbers, decimals) == numbers).all() and largest * 10**decimals < 1e15:
            return len(str(int(largest))), decimals
    return 1, MOST_DECIMALS + 1


class Export:
    """Raises where HLOGIT cannot express the model; `losses` has what is merely left out."""

    def __init__(self, study: Study, commands: Sequence[str]) -> None:
        self.study, self.model, self.commands = study, study.model, commands
        self.tree = _without_lone_nests(self.model.tree)
        if obstacles := list(_obstacles(self.model, self.tree, study.data)):
            raise InputError(
                f"HLOGIT cannot express {listed(obstacles, last='or')}.",
                "Simplify the model, or run it with hlogit as it is. Nothing was written.",
            )
        self.attributes, self.characteristics, self.constant = _variables(self.model)
        self.labels = short_labels(self.model.names)
        self.weighted = any((batch.weights() != 1).any() for batch in study.data.batches())

    def losses(self) -> Iterator[Message]:
        model, layout = self.model, self.study.data.layout
        bounded = [p.name for p in model.parameters if np.isfinite([p.lower, p.upper]).any()]
        if bounded:
            text = f"HLOGIT has no bounds, so {listed(bounded)} will be without them."
            yield Message(text, "If an estimate ends on its bound, fix it there.")
        if reported := [r.name for r in model.ratios] + [d.name for d in model.derived]:
            text = f"HLOGIT has no ratios or derived values, so {listed(reported)} is left out."
            yield Message(text, "COVAR gives what is needed to compute their errors.")
        if (kind := self.study.settings.covariance) in ("bhhh", "robust"):
            text = f"HLOGIT's ESTIM does not report {kind} errors."
            yield Message(text, f"Add COVAR({'4,0' if kind == 'bhhh' else '3,1'},0,0) after it.")
        if layout.cluster or layout.panel:
            text = "HLOGIT has no panels or clusters."
            yield Message(text, "Its robust errors take all observations as independent.")
        if model.recipes and any(command.startswith("SIMUL") for command in self.commands):
            text = "HLOGIT takes a product or a formula as a variable of its own."
            yield Message(text, "SIMUL will not change it along with what it is made of.")
        pairs = zip(model.names, self.labels, strict=True)
        if changed := [f"{name} is {label}" for name, label in pairs if name != label]:
            text = f"Labels have {LABEL_WIDTH} plain characters: {listed(changed, 40)}."
            yield Message(text, severity="note")

    def _profile(self) -> list[str]:
        settings = self.study.settings
        names = ", ".join(map("{} {}".format, LABELS, map(_ascii, self.model.alternatives)))
        return [
            f"{HEADING}. Alternatives: {names}",
            "scr_pause=0",
            "max_obs  =0",
            "data_mode=0",
            f"max_iter ={settings.iteration_limit}",
            f"accuracy ={np.format_float_positional(settings.accuracy)}",
            f"optimizer={settings.algorithm}",
            f"param_in ={PARAMETERS}",
            f"data_in  ={DATA}",
            "spool_out=HLOGIT.SPO",
            "param_out=HLOGIT.OUT",
            *self.commands,
            "QUITT",
        ]

    def _parameter_file(self) -> list[str]:
        written = format_tree(self.tree)
        assert written is not None
        switches = (bool(self.constant.maps), self.weighted, self.study.data.layout.available)
        counts = (len(self.attributes), len(self.characteristics), *map(int, switches))
        lines = [written[0], ",".join(map(str, counts)) + "     NX, NXD, NXA, NWT, NCS"]
        order: list[int | None] = []
        for variable in (*self.attributes, *self.characteristics, *[self.constant] * switches[0]):
            rows = [
                "".join(f" {int(j in entered)}" for j in range(len(variable.columns)))
                for _, entered in variable.maps
            ]
            maps = f"{len(rows):<3}" + "\n   ".join(rows)
            lines.append(f"{maps}    of {re.sub(r'[^!-)+-.0-~]', '_', _ascii(variable.name))}")
            order += [index for index, _ in variable.maps]
        order += map(self.tree.dissimilarity, written[1])
        status, start = statuses(self.model), self.model.constraints.start
        used = (index for index in order if index is not None)
        return lines + [parameter_line(self.labels[i], status[i], start[i]) for i in used]

    def _lines(self, batch: Data) -> list[Floats]:
        """For each line of an observation, the numbers of all observations."""
        ends = np.broadcast_to([0.0, 1.0], (batch.count, 2))  # so that column ONE is 1
        values, available = np.hstack([batch.values(), ends]), batch.availability()
        lines = []
        for j in range(batch.layout.alternatives):
            columns = [-2 if (c := v.columns[j]) is None else c for v in self.attributes]
            parts = [available[:, [j]]] * batch.layout.available + [values[:, columns]]
            if j == 0:
                parts += [batch.choices()[:, None] + 1, *[batch.weights()[:, None]] * self.weighted]
                parts.append(values[:, [c.column for c in self.model.characteristics]])
            lines.append(np.hstack(parts))
        return [line for line in lines if line.size]

    def _write_data(self, path: Path) -> None:
        data = self.study.data
        fields = [_field(np.hstack(self._lines(batch))) for batch in data.batches()]
        digits, decimals = (max(part) for part in zip(*fields, strict=True))
        width, form = digits + decimals + 3, f"#{digits + decimals + 3}.{decimals}f"
        if decimals > MOST_DECIMALS:
            width, decimals, form = 25, 0, "25.16E"
        with replacing(path) as file:
            for number, batch in enumerate(data.batches()):
                lines = self._lines(batch)
                if number == 0:
                    file.write(f"({lines[0].shape[1]}F{width}.{decimals})\n".encode())
                template = "".join(f"%{form}" * line.shape[1] + "\n" for line in lines)
                rows = np.hstack(lines).tolist()
                file.write("".join(template % tuple(row) for row in rows).encode())

    def write(self, folder: Path) -> None:
        self._write_data(folder / DATA)
        write_text(folder / PARAMETERS, "\n".join(self._parameter_file()) + "\n")
        write_text(folder / PROFILE, "\n".join(self._profile()) + "\n")
