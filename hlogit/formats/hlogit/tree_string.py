"""Trees written as `123;456789,0ABC`: semicolons between limbs, commas between branches."""

from collections import Counter

from hlogit.errors import InputError, listed, quoted
from hlogit.model.tree import Nest, Tree

LABELS = "1234567890ABCDEFGHIJKLMNOPQRSTUVWXYZ"
EXAMPLE = "A tree looks like 1,234 or 123;456789,0ABC, with each alternative once."


def _limbs(text: str) -> list[list[str]]:
    compact = "".join(text.split()).upper()
    shown = quoted(text.strip())
    if strange := sorted(set(compact) - set(LABELS + ",;")):
        raise InputError(f"The tree {shown} holds {listed(map(quoted, strange))}.", EXAMPLE)
    times = Counter(compact.replace(",", "").replace(";", ""))
    count = times.total()
    if count < 2:
        raise InputError(f"The tree {shown} has fewer than two alternatives.", EXAMPLE)
    faults = [f"{label} occurs {n} times" for label, n in times.items() if n > 1]
    faults += [f"{label} is missing" for label in LABELS[:count] if label not in times]
    if faults:
        raise InputError(
            f"In the tree {shown}, alternative {listed(faults, 6)}.",
            f"Write each of {LABELS[:count]} once.",
        )
    if ";" in compact:
        limbs = [limb.split(",") for limb in compact.split(";")]
    else:
        limbs = [[branch] for branch in compact.split(",")]
    if any("" in limb for limb in limbs):
        raise InputError(f"The tree {shown} has an empty limb or branch.", EXAMPLE)
    return limbs


def parse_tree(text: str, first_parameter: int = 0) -> Tree:
    """Dissimilarities are numbered from `first_parameter`: first the limbs', then the branches'."""
    limbs = _limbs(text)
    count = sum(len(branch) for limb in limbs for branch in limb)
    alternatives = tuple(LABELS[:count])
    if len(limbs) == 1 and len(limbs[0]) == 1:
        return Tree(alternatives, top_order=tuple(map(LABELS.index, limbs[0][0])))

    forked = sum(len(limb) > 1 for limb in limbs)
    upper: list[tuple[str, tuple[int, ...]]] = []
    lower: list[tuple[str, tuple[int, ...]]] = []
    top = []
    for limb in limbs:
        nodes = []
        for branch in limb:
            if len(branch) > 1:
                lower.append((branch, tuple(map(LABELS.index, branch))))
            nodes.append(
                count + forked + len(lower) - 1 if len(branch) > 1 else LABELS.index(branch)
            )
        if len(limb) > 1:
            upper.append((",".join(limb), tuple(nodes)))
        top.append(count + len(upper) - 1 if len(limb) > 1 else nodes[0])
    nests = tuple(
        Nest(f"({name})", members, parameter)
        for parameter, (name, members) in enumerate(upper + lower, first_parameter)
    )
    return Tree(alternatives, nests, top_order=tuple(top))


def format_tree(tree: Tree) -> tuple[str, list[int]] | None:
    """The string, and the nests in their parameters' order; None if there is no such string."""
    count = len(tree.alternatives)
    lonely = any(len(members) < 2 for members in tree.members[count:])
    if count > len(LABELS) or tree.depths.max() > 3 or lonely or (tree.nests and not tree.scaled):
        return None

    def labels(node: int) -> str:
        return "".join(LABELS[leaf] for leaf in tree.leaves[node])

    if not tree.nests:
        return labels(tree.root), []
    top = tree.members[tree.root]
    # A nest of alternatives alone can be either: write a branch unless it was read as a limb.
    limbs = [
        node
        for node in top
        if node >= count and (max(tree.members[node]) >= count or _named_as_limb(tree, node))
    ]
    branches = [node for node in tree.top_down[1:] if node >= count and node not in limbs]
    parts = [
        ",".join(map(labels, tree.members[node])) if node in limbs else labels(node) for node in top
    ]
    return (";" if limbs else ",").join(parts), limbs + branches


def _named_as_limb(tree: Tree, node: int) -> bool:
    return tree.names[node] == f"({','.join(LABELS[leaf] for leaf in tree.leaves[node])})"
