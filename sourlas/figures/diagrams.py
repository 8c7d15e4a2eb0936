"""Figures 1, 3 and 9: pictures of real, small codes."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

import sourlas
from sourlas.figures.sheet import Panel, Sheet

_Point = tuple[float, float]
_BIT = {"color": "white", "markeredgecolor": "black", "markersize": 14, "label": None}
_CHECK = _BIT | {"color": "black", "markersize": 11}


def transmission(sheet: Sheet) -> None:
    sheet.title("Encoding, noise and decoding as a Markov chain")
    sheet.figure.set_size_inches(7, 3.8)
    rng, bias = np.random.default_rng(sheet.seed), 0.25
    code, channel = sourlas.SourlasEnsemble(3, 9).sample(12, rng), sourlas.BinarySymmetric(0.1)
    message = rng.permutation(12) < bias * 12
    sent = code.encode(message)
    received = channel.transmit(sent, rng)
    estimate = sourlas.Decoder(code, bias).decode(channel.llr(received)).message

    panel = _blank(sheet, None, "position", "bit", xlim=(-28, 19), ylim=(-3.5, 0.4))
    rows = [
        ("message", "$\\xi$", message, message),
        ("codeword", "$J^0$", sent, sent),
        ("received", "$J$", received, sent),
        ("estimate", "$\\hat\\xi$", estimate, message),
    ]
    for row, (name, symbol, bits, truth) in enumerate(rows):
        places = np.arange(len(bits)) - (len(bits) - 1) / 2
        shades = np.where(bits, "black", "white").tolist()
        panel.axes.scatter(
            places, np.full(len(bits), -row), 60, shades, marker="s", edgecolors="black"
        )
        wrong = places[bits != truth]
        panel.axes.plot(wrong, np.full(len(wrong), -row - 0.2), "^", color="C3", markersize=5)
        panel.axes.text(-27.5, -row, f"{name} {symbol}", va="center")
        panel.record(name, np.arange(len(bits)), bits)
    steps = ["encoding: K = 3, C = 9", "noise: $P(J | J^0)$, p = 0.1", "decoding: $P(S | J)$"]
    for row, step in enumerate(steps):
        _arrow(panel, (0, -row - 0.18), (0, -row - 0.82), "black", 0)
        panel.axes.text(1, -row - 0.55, step, va="center", fontsize=9)
    panel.axes.text(18, -3.45, "red: a wrong bit", color="C3", ha="right", fontsize=9)


def neighbourhood(sheet: Sheet) -> None:
    sheet.title("A bit, its C = 4 checks, and their other bits (K = 3)")
    (checks,) = sourlas.SourlasEnsemble(3, 4).sample(300, sheet.seed).checks
    panel = _blank(sheet, None, "x", "y", aspect="equal", xlim=(-2.6, 2.6), ylim=(-2.3, 2.3))

    def at(radius: float, turn: float) -> _Point:
        return radius * np.cos(2 * np.pi * turn), radius * np.sin(2 * np.pi * turn)

    for place, check in enumerate(np.flatnonzero((checks == 0).any(axis=1))):
        turn = (place + 0.5) / 4
        outwards = 1 if turn < 0.5 else -1
        others = [bit for bit in checks[check] if bit != 0]
        ends = [at(2, turn + side * 0.05) for side in (-1, 1)]
        _edges(panel, [(at(1, turn), end) for end in [(0, 0), *ends]])
        _node(panel, f"check {check}", at(1, turn), _CHECK, f"$J_{{{check}}}$", -outwards)
        for bit, end in zip(others, ends, strict=True):
            _node(panel, f"bit {bit}", end, _BIT, f"$S_{{{bit}}}$", outwards)
    _node(panel, "bit 0", (0, 0), _BIT, "$S_0$")


def belief_network(sheet: Sheet) -> None:
    sheet.title("The belief network (K = 3, C = 4), and its two kinds of message")
    sheet.figure.set_size_inches(7, 5.6)
    grid = sheet.figure.add_gridspec(2, 2)
    whole, left, right = (
        _blank(sheet, sheet.figure.add_subplot(cell), "x", "y", title=title, ylim=(-0.5, 1.5))
        for cell, title in [
            (grid[0, :], "(a) bits in white, checks in black"),
            (grid[1, 0], "(b) $r_{\\mu j}$, from a check to a bit"),
            (grid[1, 1], "(c) $q_{\\mu l}$, from a bit to a check"),
        ]
    )
    (checks,) = sourlas.SourlasEnsemble(3, 4).sample(6, sheet.seed).checks
    bits = [(bit + 1.0, 1.0) for bit in range(6)]
    for check, own in enumerate(checks):
        _edges(whole, [((check, 0), bits[bit]) for bit in own])
        _node(whole, f"check {check}", (check, 0), _CHECK, f"$J_{check}$", -1)
    for bit, point in enumerate(bits):
        _node(whole, f"bit {bit}", point, _BIT, f"$S_{bit}$")

    left.axes.fill_between([-1.5, 0.5], 0.75, 1.45, color="0.85")
    _star(left, "(b)", [(-1, 1), (0, 1)], (0, 0), (1.2, 1), _BIT, _CHECK)
    for point, text in [
        ((1.2, 1.2), "$S_j$"),
        ((0, -0.3), "$J_\\mu$"),
        ((0.85, 0.4), "$r_{\\mu j}$"),
    ]:
        left.axes.text(*point, text, ha="center")
    left.axes.text(-0.5, 1.22, "$\\prod_{l \\neq j} q_{\\mu l}$", ha="center")
    _star(right, "(c)", [(-1.4, 0), (-0.7, 0), (0, 0)], (0, 1), (1.2, 0), _CHECK, _BIT)
    for point, text in [
        ((0, 1.2), "$S_l$"),
        ((1.2, -0.3), "$J_\\mu$"),
        ((0.9, 0.55), "$q_{\\mu l}$"),
        ((-0.7, -0.3), "$r_{\\nu l}$ for $\\nu \\neq \\mu$"),
    ]:
        right.axes.text(*point, text, ha="center")


def _star(
    panel: Panel, name: str, sources: list[_Point], centre: _Point, target: _Point,
    outer: dict[str, object], inner: dict[str, object],
) -> None:  # fmt: skip
    """Messages into a node, and the one that comes out of it."""
    panel.axes.set_xlim(-1.8, 1.8)
    for source in sources:
        _arrow(panel, source, centre, "0.4", 9)
    _arrow(panel, centre, target, "C3", 9)
    for point in [*sources, target]:
        _node(panel, f"{name} neighbour", point, outer)
    _node(panel, f"{name} centre", centre, inner)


def _blank(sheet: Sheet, axes: Axes | None, x_name: str, y_name: str, **settings: object) -> Panel:
    panel = sheet.panel(x_name, y_name, axes, **settings)
    panel.axes.set_axis_off()
    return panel


def _node(
    panel: Panel, series: str, point: _Point, style: dict[str, object], text: str = "",
    side: int = 1,
) -> None:  # fmt: skip
    panel.plot(series, point[0], point[1], "o", error=None, **style)
    panel.axes.annotate(
        text, point, (0, 17 * side), textcoords="offset points", ha="center", va="center"
    )


def _edges(panel: Panel, edges: Iterable[tuple[_Point, _Point]]) -> None:
    for edge in edges:
        x, y = np.transpose(edge)
        panel.plot("edge", x, y, color="0.5", linewidth=1, label=None, zorder=1)


def _arrow(panel: Panel, start: _Point, end: _Point, colour: str, margin: int) -> None:
    shape = {"arrowstyle": "-|>", "color": colour, "shrinkA": margin, "shrinkB": margin}
    panel.axes.annotate("", end, start, arrowprops=shape)
