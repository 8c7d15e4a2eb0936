"""Figures 2 and 4 to 8: what the theory says without a decoder."""

import numpy as np

import sourlas
from sourlas import replica
from sourlas.figures.sheet import Sheet
from sourlas.replica.peaks import solve_lattice


def naive_mean_field(sheet: Sheet) -> None:
    sheet.title("Naive mean field at rate 1/2 and Nishimori's temperature")
    panel = sheet.panel("noise p", "overlap m", xlim=(0, 0.5), ylim=(-0.02, 1.03))
    for K in (2, 3, 4):
        transition = replica.naive_transition(K, 2 * K)
        stretches = {"": ("-", 0.0, transition.coexistence)}
        if K > 2:
            stretches[", metastable"] = ("--", transition.coexistence, transition.spinodal)
        for name, (form, low, high) in stretches.items():
            noises = high - (high - low) * np.linspace(1, 0, 60) ** 2
            overlaps = [replica.naive_mean_field(K, 2 * K, p).overlap for p in noises]
            label = None if name else f"K = {K}"
            panel.plot(f"K = {K}{name}", noises, overlaps, form, color=f"C{K - 2}", label=label)
        if K > 2:
            jump = [0, replica.naive_mean_field(K, 2 * K, transition.coexistence).overlap]
            panel.plot(
                f"K = {K}, coexistence", [transition.coexistence] * 2, jump, color=f"C{K - 2}",
                dashes=(9, 4), linewidth=0.8, label=None,
            )  # fmt: skip
    panel.axes.plot([], [], "k--", label="metastable")
    panel.axes.plot([], [], "k", dashes=(9, 4), linewidth=0.8, label="coexistence")
    panel.axes.legend(loc="lower left")

    for bottom, name, title, degrees in [
        (0.62, "C", "K = 3, p = 0.1", [(3, C) for C in range(3, 21)]),
        (0.13, "K", "rate 1/2, p = 0.1", [(K, 2 * K) for K in range(2, 11)]),
    ]:
        inset = sheet.inset(
            panel, (0.67, bottom, 0.3, 0.29), name, "basin", title=title, ylim=(0, 1.05)
        )
        basins = [replica.naive_mean_field(K, C, 0.1).deviation for K, C in degrees]
        inset.plot(title, [pair["KC".index(name)] for pair in degrees], basins, "k.-")


def temperature_and_noise(sheet: Sheet) -> None:
    sheet.title("Phases for K → ∞ at α = 4")
    panel = sheet.panel("noise p", "temperature T", xlim=(0, 0.5), ylim=(0, 5.6))
    limit = replica.large_k(4)
    freezing = 1 / limit.beta_g
    noises = (limit.p_c - 1e-9) * (1 - np.linspace(1, 0, 60) ** 2)
    coexistence = [limit.at(p).ferro_temperature for p in noises]
    panel.plot("ferro/para", noises, coexistence, "k-", label="coexistence")
    panel.plot("ferro/spin glass", [limit.p_c] * 2, [0, freezing], "k-", label=None)
    panel.plot("para/spin glass", [limit.p_c, 0.5], [freezing] * 2, "k-", label=None)
    noises = np.concatenate([np.geomspace(1e-9, 0.005, 20), np.linspace(0.01, 0.45, 89)])
    nishimori = [sourlas.BinarySymmetric(p).nishimori_temperature() for p in noises]
    panel.plot("Nishimori", noises, nishimori, "C0:")
    noises = np.linspace(0.001, limit.p_c, 60)
    stable = [limit.at(p).stability_temperature for p in noises]
    panel.plot("stability", noises, stable, "C3--", label="ferro passes the paper's test above")
    for p, temperature in [(0.07, 2), (0.26, 4), (0.36, 0.7)]:
        panel.axes.text(p, temperature, limit.phase(p, temperature).upper(), ha="center")
    panel.axes.text(limit.p_c + 0.004, 0.1, f"$p_c$ = {limit.p_c:.4f}")
    panel.axes.legend(loc="upper center")


def fields(sheet: Sheet) -> None:
    sheet.title("Fields from checks at β = 10, for K = 3, C = 6, p = 0.1")
    solution = replica.solve(
        sourlas.SourlasEnsemble(3, 6), sourlas.BinarySymmetric(0.1), temperature=0.1,
        start="informed", seed=sheet.seed, size=sheet.population,
    )  # fmt: skip
    counts, edges = np.histogram(solution.check_fields, 51, (-1.02, 1.02))
    centres, shares = (edges[:-1] + edges[1:]) / 2, counts / counts.sum()
    panel = sheet.panel("field y", "share of the fields", ylim=(0, 1))
    inset = sheet.inset(
        panel, (0.25, 0.3, 0.5, 0.42), "field y", "share", title="the regular part",
        ylim=(0, 2 * shares[np.abs(centres) < 0.7].max()),
    )  # fmt: skip
    for own in (panel, inset):
        own.axes.bar(centres, shares, 0.04, label="population dynamics")
    panel.record("population dynamics", centres, shares)
    for name, ansatz, form in [
        ("three", replica.three_peak, "C3o"),
        ("five", replica.five_peak, "kx"),
    ]:
        places, weights = np.transpose(list(ansatz(3, 6, 0.1).weights.items()))
        panel.axes.vlines(places, 0, weights, form[:-1], ":")
        panel.plot(f"{name} peaks, T = 0", places, weights, form, markersize=7, clip_on=False)
    panel.axes.legend(loc="upper left")


def rate_and_noise(sheet: Sheet) -> None:
    sheet.title("Phases for K → ∞ at zero temperature")
    panel = sheet.panel("noise p", "rate R", xlim=(0, 0.5), ylim=(0, 1.25))
    rates = np.linspace(0.01, 1, 60) ** 2
    panel.plot("ferro/spin glass", [replica.large_k(1 / R).p_c for R in rates], rates, "k-")
    panel.plot("para/spin glass", [0, 0.5], [1, 1], "k-", label=None)
    noises = np.linspace(0, 0.5, 21)
    capacities = [sourlas.BinarySymmetric(p).capacity() for p in noises]
    panel.plot("Shannon's bound", noises, capacities, "C3o", fillstyle="none", markersize=6)
    for p, rate in [(0.07, 0.25), (0.3, 0.55), (0.25, 1.1)]:
        panel.axes.text(p, rate, replica.large_k(1 / rate).phase(p, 0).upper(), ha="center")
    panel.axes.legend(loc="upper right", bbox_to_anchor=(1, 0.78))


def finite_k(sheet: Sheet) -> None:
    sheet.title("Three peaks at zero temperature and rate 1/2")
    upper, lower = sheet.stacked()
    overlaps = sheet.panel("noise p", "overlap m", upper, xlim=(0, 0.25))
    energies = sheet.panel("noise p", "free energy f", lower, xlim=(0, 0.25), ylim=(-2.15, -1.0))
    detail = sheet.inset(
        energies, (0.1, 0.66, 0.3, 0.31), "p", "f", xlim=(0.105, 0.128), ylim=(-1.58, -1.545)
    )
    count, iterations = (26, 3000) if sheet.quick else (251, 30_000)
    noises = np.linspace(0, 0.25, count)
    frozen = replica.large_k(2).f_spin_glass
    for K in sheet.progress(range(2, 7), "branches"):
        solutions = [solve_lattice(K, 2 * K, p, 1, "ferro", iterations) for p in noises]
        settled = [solution for solution in solutions if solution.converged]
        own = noises[[solution.converged for solution in solutions]]
        name, colour = f"K = {K}", f"C{K - 2}"
        overlaps.plot(name, own, [solution.overlap for solution in settled], color=colour)
        ferro = [s.free_energy if s.branch == "ferro" else np.nan for s in settled]
        energies.plot(name, own, ferro, color=colour, label=None)
        others = [np.nan if s.branch == "ferro" else s.free_energy for s in settled]
        energies.plot(f"{name}, m = 0", own, others, "--", color=colour, label=None)
        detail.axes.plot(own, ferro, color=colour, linewidth=1)
        crossing = replica.frozen_crossing(K, 2 * K)
        detail.plot(f"{name}, crossing", crossing, frozen, ".", color=colour, markersize=7)
    energies.plot("frozen spin glass", [0, 0.25], [frozen] * 2, "k:")
    detail.axes.axhline(frozen, color="k", linestyle=":", linewidth=1)
    energies.axes.annotate(
        "frozen spins take over", (crossing, frozen), (0.07, -1.98), ha="center",
        arrowprops={"arrowstyle": "-|>", "color": "k"},
    )  # fmt: skip
    overlaps.axes.legend()
    energies.axes.plot([], [], "k--", label="symmetric, m = 0")
    energies.axes.legend(loc="upper right")


def gaussian_channel(sheet: Sheet) -> None:
    sheet.title("The critical rate of K → ∞ with Gaussian noise")
    panel = sheet.panel("signal to noise ratio S/N", "rate R", xlim=(0, 10), ylim=(0, 1.8))
    ratios = 10 * np.linspace(0.03, 1, 13 if sheet.quick else 41) ** 2
    channels = [sourlas.Gaussian(ratio**-0.5) for ratio in ratios]
    panel.plot("capacity, any input", ratios, np.log2(1 + ratios) / 2, "C0--")
    panel.plot("capacity, binary input", ratios, [channel.capacity() for channel in channels], "k-")
    rates = [replica.critical_rate(channel) for channel in sheet.progress(channels, "rates")]
    panel.plot("critical rate", ratios, rates, "C3o", fillstyle="none", markersize=6)
    panel.axes.legend()
