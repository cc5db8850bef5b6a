"""Overlapping nests as a graph: a row for each nest on the left, the alternatives on the right."""

from collections.abc import Mapping

from hlogit.model.network import Network
from hlogit.reports.charts import svg

ROW = 46
INDENT = 28
GAP = 170  # across which the links fan out
MOST_LISTED = 4  # allocations beside one alternative


def _rows(nodes: list[int], height: float) -> dict[int, float]:
    return {node: height * (row + 0.5) / len(nodes) for row, node in enumerate(nodes)}


def _parts(network: Network, alternative: int, allocations: Mapping[tuple[int, int], float]) -> str:
    homes = network.homes[alternative]
    if not 1 < len(homes) <= MOST_LISTED:
        return ""
    return ", ".join(f"{allocations[alternative, n]:.3f} in {network.names[n]}" for n in homes)


def draw_nest_graph(
    network: Network, details: Mapping[int, str], allocations: Mapping[tuple[int, int], float]
) -> str:
    """`details` stand under the nests' names. A link is as thick as its allocation."""
    names, homes, nests = network.names, network.homes, list(reversed(network.nests_bottom_up))
    height = ROW * max(len(nests), len(homes))
    x, y = {nest: 4 + INDENT * network.depth(nest) for nest in nests}, _rows(nests, height)
    y |= _rows(sorted(homes, key=lambda j: sum(y[n] for n in homes[j]) / len(homes[j])), height)
    ends = {n: x[n] + 20 + svg.BOLD * svg.text_width([names[n], details[n]]) for n in nests}
    turn, parts = max(ends.values()), []
    for member, nest in network.links:
        if member in x:
            parts.append(
                svg.path(f"M{x[nest]} {y[nest]:.0f}V{y[member]:.0f}H{x[member]}", svg.GREY, 1.5)
            )
            continue
        share = allocations.get((member, nest))
        pen = (svg.GREY, 1.5) if share is None else (svg.BLUE, round(0.5 + 4 * share, 1))
        parts.append(svg.path(f"M{turn:.0f} {y[nest]:.0f}L{turn + GAP:.0f} {y[member]:.0f}", *pen))
        ends[nest] = turn
    for nest in nests:
        parts.append(svg.path(f"M{x[nest]} {y[nest]:.0f}H{ends[nest]:.0f}", svg.GREY, 1.5))
        parts.append(svg.bold_text(x[nest] + 6, y[nest] - 10, names[nest]))
        parts.append(svg.text(x[nest] + 6, y[nest] + 11, details[nest], fill=svg.ORANGE))
    shares, left = {j: _parts(network, j, allocations) for j in homes}, turn + GAP + 10
    for j in homes:
        parts += [svg.dot(turn + GAP, y[j], 4, svg.BLUE), svg.text(left, y[j], names[j])]
        parts.append(svg.text(left, y[j] + 16, shares[j], fill=svg.BLUE))
    width = left + 10 + svg.text_width([*network.alternatives, *shares.values()])
    return svg.drawing(width, height + 4, "The graph of nests and alternatives", parts)
