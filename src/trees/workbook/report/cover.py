"""The picture that opens the index: a Hull–White tree, each branch as heavy as it is likely."""

from collections import defaultdict

from markupsafe import Markup

from trees.lattices.trinomial.kernels import branch

_STEPS, _J_MAX = 18, 5
_PULL = 0.184 / (_J_MAX - 0.5)  # a·Δt, for which the tree stops widening at that node
_ACROSS, _UP = 38, 15  # pixels a step, and a node


def svg() -> Markup:
    def place(i: int, j: int) -> tuple[float, float]:
        rising_curve = 44 * (1 - 0.88**i)
        return 8 + i * _ACROSS, 128 - j * _UP - rising_curve

    lines, dots, chances = [], [], {0: 1.0}
    for i in range(_STEPS + 1):
        later: defaultdict[int, float] = defaultdict(float)
        for j, chance in chances.items():
            x, y = place(i, j)
            dots.append(f'<circle cx="{x}" cy="{y:.1f}" r="{1.2 + 4.5 * chance**0.5:.1f}"/>')
            middle, down, up, _ = branch(j * (1 - _PULL), 1 / 3, _J_MAX)
            for move, p in enumerate((down, 1 - down - up, up), -1) if i < _STEPS else ():
                later[child := int(middle) + move] += chance * p
                end, width = place(i + 1, child), 0.3 + 3.5 * (chance * p) ** 0.5
                lines.append(
                    f'<path d="M{x} {y:.1f}L{end[0]} {end[1]:.1f}" stroke-width="{width:.2f}"/>'
                )
        chances = later
    return Markup(
        '<svg viewBox="0 0 700 194" role="img" aria-label="A tree of interest rates that fans out '
        f'from one node today"><g stroke="#7fb1d3">{"".join(lines)}</g>'
        f'<g fill="#17558a">{"".join(dots)}</g></svg>'
    )
