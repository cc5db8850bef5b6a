"""The cross-nested logit in plain NumPy, straight from its generating function."""

import numpy as np


def allocation(values, nests, member, nest):
    homes = [name for name, members in nests.items() if member in members]
    given = [values.get(f"alpha:{member}:{home}", 1 / len(homes)) for home in homes[:-1]]
    return [*given, 1 - sum(given)][homes.index(nest)]


def probabilities(utilities, available, alternatives, nests, values):
    """(cases, alternatives). `nests` are as in a model file, and `values` by name."""
    powers = dict(zip(alternatives, (np.exp(utilities) * available).T, strict=True))
    inside = {member for members in nests.values() for member in members}
    top = [name for name in (*alternatives, *nests) if name not in inside]

    def below(members, nest):
        """G, and each alternative's probability from here."""
        theta, parts = values.get(f"theta:{nest}", 1.0), []
        for member in members:
            if member in nests:
                size, shares = below(nests[member], member)
            else:
                size = powers[member] * (allocation(values, nests, member, nest) if nest else 1)
                shares = np.array(alternatives) == member
            parts.append((size ** (1 / theta), shares))
        total = sum(size for size, _ in parts)
        shares = sum(size[:, None] * own for size, own in parts)
        return total**theta, shares / np.where(total > 0, total, 1)[:, None]

    return below(top, None)[1]
