"""Overlapping nests as a graph, from the root on the left to the alternatives on the right."""

from collections.abc import Mapping

from hlogit.model.network import Network
from hlogit.reports.charts import svg

ROW = 46
GAP = 150  # between columns, for the links and their allocations
MOST_LABELLED = 40  # allocations


def _heights(network: Network, columns: list[list[int]]) -> dict[int, float]:
    """Nests keep their order, and each alternative lies as near to its own as it can."""
    order = {nest: place for place, nest in enumerate(reversed(network.nests_bottom_up))}
    homes, tallest = network.homes, max(map(len, columns))

    def place(node: int) -> float:
        own = homes.get(node, (node,))
        return sum(order[nest] for nest in own) / len(own)

    return {
        node: ROW * tallest * (row + 0.5) / len(nodes)
        for nodes in columns
        for row, node in enumerate(sorted(nodes, key=place))
    }


def draw_nest_graph(
    network: Network, details: Mapping[int, str], allocations: Mapping[tuple[int, int], float]
) -> str:
    """`details` stand under the nests' names. A link is as thick as its allocation."""
    depths = {nest: network.depth(nest) for nest in network.nests_bottom_up}
    columns = [
        [n for n in depths if depths[n] == level] for level in range(max(depths.values()) + 1)
    ]
    columns.append(list(range(len(network.alternatives))))
    y, left, right, x = _heights(network, columns), dict[int, float](), dict[int, float](), 4.0
    for nodes in columns:
        words = [text for node in nodes for text in (network.names[node], details.get(node, ""))]
        width = svg.BOLD * svg.text_width(words) + 16
        left |= dict.fromkeys(nodes, x)
        right |= dict.fromkeys(nodes, x + width)
        x += width + GAP

    lines, labels = [], []
    for member, nest in network.links:
        start, end, share = right[nest], left[member], allocations.get((member, nest))
        turn = end - GAP
        steps = f"M{start:.0f} {y[nest]:.0f}H{turn:.0f}L{end:.0f} {y[member]:.0f}"
        if share is None:
            lines.append(svg.path(steps, svg.GREY, 1.5))
            continue
        lines.append(svg.path(steps, svg.BLUE, round(0.5 + 4 * share, 1)))
        if len(allocations) <= MOST_LABELLED:
            height = y[nest] + 0.7 * (y[member] - y[nest]) + (-13 if y[member] >= y[nest] else 13)
            labels.append(svg.text(end - 0.3 * GAP, height, f"{share:.3f}", fill=svg.BLUE))
    for node, name in enumerate(network.names):
        if node in depths:
            lines.append(
                svg.path(f"M{left[node]:.0f} {y[node]:.0f}H{right[node]:.0f}", svg.GREY, 1.5)
            )
            labels.append(svg.bold_text(left[node] + 6, y[node] - 10, name))
            labels.append(
                svg.text(left[node] + 6, y[node] + 11, details.get(node, ""), fill=svg.ORANGE)
            )
        else:
            labels += [
                svg.dot(left[node], y[node], 4, svg.BLUE),
                svg.text(left[node] + 10, y[node], name),
            ]
    height = ROW * max(map(len, columns))
    return svg.drawing(x - GAP, height, "The graph of nests and alternatives", lines + labels)
