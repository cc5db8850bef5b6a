"""TREES."""

from dataclasses import replace
from typing import Any

from hlogit.analysis.tree_search import FittedTree, TreeSearch
from hlogit.errors import counted
from hlogit.formats.hlogit.tree_string import LABELS, format_tree
from hlogit.model.tree import Tree
from hlogit.reports.document import Cell, Document, Heading, Number, Paragraph, Table, lay_out
from hlogit.reports.json_results import to_json
from hlogit.reports.layouts.overview import tree_outline


def tree_notation(tree: Tree) -> str:
    """HLOGIT's string where there is one, and else names in parentheses."""
    if written := format_tree(replace(tree, scaled=True)):
        return written[0]

    def spelled(node: int) -> str:
        inner = ", ".join(map(spelled, tree.members[node]))
        return inner if node == tree.root else f"({inner})" if inner else tree.names[node]

    return spelled(tree.root)


def _row(number: int, tree: FittedTree) -> list[Cell]:
    fit = tree.estimate
    verdict = "yes" if tree.consistent else "no" if fit.converged else "no maximum"
    numbers = Number(len(tree.nesting), "d"), Number(fit.loglik, ".4f"), Number(fit.bic, ".2f")
    return [f"{number:2d}", tree_notation(fit.model.tree), *numbers, verdict]


@lay_out.register
def _search(search: TreeSearch) -> Document:
    fitted = counted(len(search.trees), "tree")
    how = f"All {fitted} of up to three levels were fitted."
    if not search.exhaustive:
        how = f"A local search screened {search.screened:,} and fitted {fitted}; it may miss some."
    if search.interrupted:
        how = f"The search was interrupted after {fitted}."
    best = search.trees[0].estimate
    names = best.model.alternatives
    note = "Trees consistent with utility maximisation come first, and then the lowest BIC."
    if len(names) <= len(LABELS) and names != tuple(LABELS[: len(names)]):
        note += f" {', '.join(f'{a} is {b}' for a, b in zip(LABELS, names, strict=False))}."
    rows = [_row(number, tree) for number, tree in enumerate(search.trees[: search.shown], 1)]
    header = ["", "Tree", "Nests", "Log likelihood", "BIC", "Consistent"]
    adoption = (
        "It is now the model, for ESTIM to report."
        if search.adopted
        else "TREES(10,1) makes it the model."
    )
    return [
        Heading("Search for the tree"),
        Table(how, header, rows, note),
        Paragraph(f"The first of them is drawn below. {adoption}"),
        tree_outline(best.model, best.values),
        Paragraph(
            "Standard errors and tests after a search are optimistic: they ignore that the tree "
            "was chosen on the same data.",
            "faint",
        ),
    ]


def _tree_json(tree: FittedTree) -> dict[str, Any]:
    fit, shape = tree.estimate, tree.estimate.model.tree
    nests = [
        {
            "name": nest.name,
            "members": [shape.names[member] for member in nest.members],
            "dissimilarity": fit.values[nest.parameter],
        }
        for nest in shape.nests
    ]
    return {
        "tree": tree_notation(shape),
        "loglik": fit.loglik,
        "bic": fit.bic,
        "consistent": tree.consistent,
        "converged": fit.converged,
        "nests": nests,
    }


@to_json.register
def _search_json(search: TreeSearch) -> dict[str, Any]:
    return {
        "exhaustive": search.exhaustive and not search.interrupted,
        "adopted": search.adopted,
        "trees": [_tree_json(tree) for tree in search.trees],
    }
