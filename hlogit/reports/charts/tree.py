"""A tree of nests, from left to right, so that any number of alternatives and any label fits."""

from itertools import count

from hlogit.reports.charts import svg
from hlogit.reports.document import Branch
from hlogit.reports.tabular import outline

ROW = 34


def draw_tree(root: Branch) -> str:
    nodes = list(outline(root))
    starts = [4.0]
    for level in range(max(depth for depth, _ in nodes) + 1):
        own = [node for depth, node in nodes if depth == level]
        nests = [node for node in own if node.members] or own
        widest = svg.text_width([words for nest in nests for words in (nest.label, nest.detail)])
        starts.append(starts[-1] + widest + 56)
    parts: list[str] = []
    rows, right = count(), [0.0]

    def place(node: Branch, depth: int) -> float:
        x, heights = starts[depth], [place(member, depth + 1) for member in node.members]
        if not heights:
            y = 20.0 + ROW * next(rows)
            label = f"{node.label} {node.detail}".strip()
            parts.extend([svg.dot(x, y, 4, svg.BLUE), svg.text(x + 10, y, label)])
            right.append(x + 20 + svg.text_width([label]))
            return y
        y, fork = (heights[0] + heights[-1]) / 2, starts[depth + 1] - 24
        twigs = "".join(f"M{fork:.0f} {height}h24" for height in heights)
        steps = f"M{x:.0f} {y}H{fork:.0f}M{fork:.0f} {heights[0]}V{heights[-1]}{twigs}"
        parts.insert(0, svg.path(steps, svg.GREY, 1.5))
        parts.append(svg.bold_text(x + 6, y - 10, node.label))
        parts.append(svg.text(x + 6, y + 11, node.detail, fill=svg.ORANGE))
        return y

    place(root, 0)
    height = 8 + ROW * next(rows)
    return svg.drawing(max(right), height, "The tree of nests and alternatives", parts)
