"""Figures 10 to 12: decoders beside the saddle point."""

import warnings

import numpy as np

import sourlas
from sourlas import replica
from sourlas._types import Reals
from sourlas.figures.sheet import Panel, Sheet
from sourlas.replica.saddle_point import iterate

_RUNS = 10


def two_body(sheet: Sheet) -> None:
    sheet.title("K = 2, C = 4: decoding (+) and the saddle point (lines)")
    panel, ensemble = _overlap_panel(sheet), sourlas.SourlasEnsemble(2, 4)
    cases = [
        ("unbiased, T = 0.26", 0.5, 0.26),
        ("bias 0.1, T = 0.26", 0.1, 0.26),
        ("bias 0.1, Nishimori", 0.1, None),
    ]
    for number, (name, bias, temperature) in enumerate(cases):
        noises, runs = _decoded(sheet, ensemble, bias, temperature, name)
        panel.plot(
            f"{name}, runs", noises.repeat(_RUNS), runs.ravel(), "+", color=f"C{number}",
            markeredgewidth=0.6, label=None,
        )  # fmt: skip
        panel.record(f"{name}, decoder", noises, *_mean_and_error(runs))
        _predict(sheet, panel, ensemble, bias, temperature, name, f"C{number}-")
    panel.axes.legend(loc="lower left", fontsize=8)


def five_body(sheet: Sheet) -> None:
    sheet.title("K = 5, C = 10 at Nishimori's temperature: decoding and the saddle point")
    panel, ensemble = _overlap_panel(sheet), sourlas.SourlasEnsemble(5, 10)
    for name, bias, colour, line in [("unbiased", 0.5, "C0", ":"), ("bias 0.1", 0.1, "C2", "-")]:
        noises, runs = _decoded(sheet, ensemble, bias, None, name)
        mean, error = _mean_and_error(runs)
        panel.plot(f"{name}, decoder", noises, mean, f"{colour}o", error=error, fillstyle="none")
        _predict(sheet, panel, ensemble, bias, None, name, colour + line)
    panel.axes.legend(loc="center right", bbox_to_anchor=(1, 0.35))


def basins(sheet: Sheet) -> None:
    sheet.title("Basins of attraction at p = 0.1 and Nishimori's temperature")
    channel, rng = sourlas.BinarySymmetric(0.1), np.random.default_rng(sheet.seed)
    step = 2 if sheet.quick else 1
    cases = [
        ("K", "rate 1/3", {K: sourlas.SourlasEnsemble(K, 3 * K) for K in range(2, 9, step)}),
        ("C", "K = 3", {C: sourlas.SourlasEnsemble(3, C) for C in range(4, 21, 2 * step)}),
    ]
    for axes, (degree, name, ensembles) in zip(sheet.stacked(), cases, strict=True):
        panel = sheet.panel(degree, "largest deviation", axes, title=name, ylim=(0, 1.05))
        predicted, simulated = [], []
        for ensemble in sheet.progress(ensembles.values(), name):
            predicted.append(replica.basin(ensemble, channel, seed=rng, size=sheet.population))
            codes = [ensemble.sample(300, rng) for _ in range(_RUNS)]
            simulated.append([replica.simulated_basin(code, channel, seed=rng) for code in codes])
        degrees, (mean, error) = list(ensembles), _mean_and_error(np.array(simulated))
        panel.plot(f"{name}, theory", degrees, predicted, "kx-", markersize=7, label="saddle point")
        panel.plot(
            f"{name}, decoder", degrees, mean, "C3o", error=error, fillstyle="none", markersize=7,
            label="ten codes, N = 300",
        )  # fmt: skip
        axes.set_xticks(degrees)
        axes.legend()


def _overlap_panel(sheet: Sheet) -> Panel:
    return sheet.panel("noise p", "overlap m", xlim=(0, 0.41), ylim=(-0.04, 1.03))


def _noises(step: float) -> Reals:
    return np.round(np.arange(step, 0.401, step), 3)


def _decoded(
    sheet: Sheet,
    ensemble: sourlas.SourlasEnsemble,
    bias: float,
    temperature: float | None,
    name: str,
) -> tuple[Reals, Reals]:
    """Noise levels, and the overlap of each run at each. Every run has a code of its own.

    Runs have the exact shares of ones and of flips, whose scatter would hide the comparison.
    """
    N, noises = (1000, _noises(0.05)) if sheet.quick else (10_000, _noises(0.02))
    rng = np.random.default_rng(sheet.seed)
    overlaps = np.empty((len(noises), _RUNS))
    for run in sheet.progress(range(_RUNS), f"{name}, decoder"):
        code = ensemble.sample(N, rng)
        with warnings.catch_warnings(action="ignore", category=sourlas.DecodingWarning):
            decoder = sourlas.Decoder(code, bias, precision="double", seed=rng)
        for place, p in enumerate(noises):
            message = rng.permutation(N) < round(bias * N)
            flips = rng.permutation(code.length) < round(p * code.length)
            llr = sourlas.BinarySymmetric(p).llr(code.encode(message) ^ flips, temperature)
            overlaps[place, run] = decoder.decode(llr).overlap(message)
    return noises, overlaps


def _predict(
    sheet: Sheet,
    panel: Panel,
    ensemble: sourlas.SourlasEnsemble,
    bias: float,
    temperature: float | None,
    name: str,
    form: str,
) -> None:
    """With no bias the line is the ferro branch, from the message; a decoder may not find it."""
    start = "informed" if bias == 0.5 else "prior"
    noises = _noises(0.025 if sheet.quick else 0.01)
    points = []
    for p in sheet.progress(noises, f"{name}, theory"):
        channel = sourlas.BinarySymmetric(p)
        found = iterate(
            ensemble, channel, temperature, bias, start, sheet.seed, sheet.population, 600
        )
        points.append((found.overlap, found.overlap.error, found.converged))
    overlaps, errors, converged = np.transpose(points)
    settled = converged.astype(bool)
    panel.plot(f"{name}, theory", noises[settled], overlaps[settled], form, error=errors[settled])
    if not settled.all():
        panel.plot(f"{name}, not settled", noises[~settled], overlaps[~settled], "kx")


def _mean_and_error(runs: Reals) -> tuple[Reals, Reals]:
    return runs.mean(axis=1), runs.std(axis=1, ddof=1) / np.sqrt(runs.shape[1])
