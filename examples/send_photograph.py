"""Sends Matplotlib's sample photograph through a channel that flips 15% of the bits.

Usage: python examples/send_photograph.py [FOLDER]
"""

import subprocess
import sys
from pathlib import Path

from matplotlib import cbook

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "demo")
folder.mkdir(parents=True, exist_ok=True)
photograph = cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)
picture = folder.absolute() / "photograph.png"

command = ["sourlas", "send", photograph, "--picture", "--bsc", "0.15", "--output", picture]
subprocess.run([sys.executable, "-m", *command], check=True)
print(f"\nThe picture is at {picture}")
