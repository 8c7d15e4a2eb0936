"""Measures belief propagation's error against the junction tree, as a Markdown table.

Usage: python benchmarks/accuracy.py FOLDER
The folder holds .uai and .fg models, with any evidence as NAME.uai.evid or NAME.evid.
"""

import sys
from pathlib import Path

import numpy as np

import factorgraph as fg

SETTINGS = [{}, {"schedule": "residual", "damping": 0.5}]


def errors(graph, evidence, exact, setting):
    try:
        found = fg.BeliefPropagation(graph, **setting).run(evidence, max_iterations=1000)
        gap = found.log_partition - exact.log_partition
    except fg.Contradiction:
        return "a belief vanished | | "
    distances = [np.abs(found.marginal(v) - exact.marginal(v)).sum() / 2 for v in graph.variables]
    status = found.iterations if found.converged else "**no**"
    of_log_z = f"{gap:+.2f}" if abs(gap) < 1e3 else f"{gap:+.0e}"
    return f"{status} | {np.mean(distances):.3f}, {np.max(distances):.3f} | {of_log_z}"


def main():
    folder = Path(sys.argv[1])
    print("| Model | Variables | MiB |", *["Converged after | Marginals | ln Z |"] * len(SETTINGS))
    print("|---" * (3 + 3 * len(SETTINGS)) + "|")
    for path in sorted([*folder.glob("*.uai"), *folder.glob("*.fg")], key=lambda p: p.name.lower()):
        graph, evidence = fg.read(path), {}
        for name in (path.with_name(f"{path.name}.evid"), path.with_suffix(".evid")):
            if name.exists():
                evidence = fg.read_evidence(name, graph)
        tree = fg.JunctionTree(graph)
        exact = tree.run(evidence)
        cells = [path.stem, len(graph.variables), f"{tree.memory(evidence) / 2**20:.0f}"]
        cells += [errors(graph, evidence, exact, setting) for setting in SETTINGS]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
