"""Draws our frame error rates beside those that AFF3CT publishes, down to about 1e-3.

Usage: python benchmarks/published_curves.py CURVES.json FOLDER_OF_MATRICES PICTURE
"""

import json
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import sourlas

curves, folder, picture = map(Path, sys.argv[1:])
figure = Figure(figsize=(9, 6.5), layout="constrained")
for ax, curve in zip(
    figure.subplots(2, 2).flat, json.loads(curves.read_text())["curves"], strict=True
):
    theirs = [point for point in curve["points"] if point["fer"] > 5e-4]
    levels, rates, errors = (
        np.array([p[key] for p in theirs]) for key in ("ebn0_db", "fer", "frame_errors")
    )
    ours = sourlas.simulate(
        sourlas.Code.read(folder / curve["code"]), "ebn0", levels, frame_errors=200,
        rule=curve["rule"], scale=curve["scale"] or 1, schedule=curve["schedule"],
        max_iterations=curve["iterations"],
    )  # fmt: skip
    own, own_errors = np.transpose([(point.fer, point.frame_errors) for point in ours])
    gaps = np.log(own / rates) / np.sqrt((1 - rates) / errors + (1 - own) / own_errors)
    title = f"{curve['code'].removesuffix('.alist')}\n{curve['schedule']} {curve['rule']}"
    print(title.replace("\n", ", "), "- gaps in standard errors:", gaps.round(1))
    ax.errorbar(
        levels,
        rates,
        2 * rates * np.sqrt((1 - rates) / errors),
        fmt="ko",
        markersize=3,
        label="AFF3CT",
    )
    ax.plot(levels, own, "C0", label="sourlas")
    ax.fill_between(levels, *np.transpose([(p.fer_low, p.fer_high) for p in ours]), alpha=0.25)
    ax.set(yscale="log", xlabel="Eb/N0 (dB)", ylabel="frame error rate", title=title)
    ax.legend()
figure.savefig(picture, dpi=90)
