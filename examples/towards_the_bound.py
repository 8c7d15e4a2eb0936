"""Draws three codes of rate about 1/2 beside Shannon's bound, and the coupled code's wave.

Usage: python examples/towards_the_bound.py [PICTURE]
"""

import sys
import warnings

import numpy as np
from matplotlib.figure import Figure

import factorgraph as fg
import sourlas
from sourlas import BinarySymmetric, SourlasEnsemble, replica

LENGTH, BLOCK, DECODER = 100, 6000, {"schedule": "layered", "max_iterations": 2000}
warnings.simplefilter("ignore", sourlas.DecodingWarning)  # K = 2 may give the complement
chain = SourlasEnsemble(8, 16).coupled(LENGTH, window=6)
designed = replica.design(0.5, BinarySymmetric(0.07), target=1e-4).ensemble
print(designed)

figure = Figure(figsize=(11, 4.5), layout="constrained")
curves, wave = figure.subplots(1, 2)
for name, ensemble, N, frames, noise in [
    ("K = 2, C = 4", SourlasEnsemble(2, 4), 20_000, 4, np.arange(3, 13) / 100),
    ("designed", designed, 60_000, 10, np.arange(3, 13) / 100),
    ("coupled K = 8, C = 16", chain, LENGTH * BLOCK, 1, [0.07, 0.085, 0.1, 0.11]),
]:
    options = DECODER if ensemble is chain else {"schedule": "layered", "max_iterations": 100}
    points = sourlas.simulate(ensemble, BinarySymmetric, noise, N=N, frames=frames, **options)
    seen = [(point.noise, point.ber) for point in points if point.ber]
    curves.semilogy(*np.transpose(seen), "o-", label=f"{name}, rate {ensemble.rate:.3f}")
    print(name, *(f"{p:g}: {ber:.1e}" for p, ber in seen), sep="  ")
for rate, style in [(0.5, ":"), (chain.rate, "--")]:
    bound = replica.large_k(1 / rate).p_c
    curves.axvline(bound, color="k", linestyle=style, label=f"Shannon's bound, rate {rate:.3f}")
curves.set(xlabel="flip probability p", ylabel="bit error rate")
curves.legend(fontsize=8)

rng, channel = np.random.default_rng(0), BinarySymmetric(0.1)
code, message = chain.sample(LENGTH * BLOCK, rng), rng.integers(2, size=LENGTH * BLOCK)
graph, rows = code.graph(channel.llr(channel.transmit(code.encode(message), rng))), []


def record(beliefs):
    if beliefs.iterations % 5 == 0:
        agreement = np.tanh(beliefs.log_odds("bits") / 2) * (1 - 2 * message)
        rows.append(agreement.reshape(LENGTH, BLOCK).mean(axis=1))


bp = fg.BeliefPropagation(graph, schedule="layered", precision="single")
bp.run(max_iterations=400, callback=record)
image = wave.imshow(rows, origin="lower", aspect="auto", extent=(0, LENGTH, 0, 5 * len(rows)))
wave.set(xlabel="block along the chain", ylabel="sweep", title="The wave at p = 0.1")
figure.colorbar(image, label="mean belief in the right value, from 0 for none")
figure.savefig(sys.argv[1] if sys.argv[1:] else "towards_the_bound.png", dpi=90)
