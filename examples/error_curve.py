"""Measures a short error curve of the paper's K = 5 code, and draws it on its replica prediction.

Usage: python examples/error_curve.py [FOLDER]
"""

import subprocess
import sys
from pathlib import Path

import sourlas

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "demo")
folder.mkdir(parents=True, exist_ok=True)
table, picture = folder / "K5.csv", folder.absolute() / "error_curve.png"

print()
sourlas.simulate(
    sourlas.SourlasEnsemble(K=5, C=10),
    sourlas.BinarySymmetric,
    [0.06, 0.1, 0.14, 0.18, 0.22, 0.26],
    N=10_000,
    bias=0.1,
    frames=60,
    output=table,
    progress=True,
)
command = ["sourlas", "plot", table, "--theory", "--output", picture]
subprocess.run([sys.executable, "-m", *command], check=True)
