"""What the benchmarks share: a timer, and a line on the machine."""

import platform
import time
from pathlib import Path

import factorgraph as fg


def best_times(calls, repeats):
    """The least time of each call. They take turns, so that noise falls on all alike."""
    best = dict.fromkeys(calls, float("inf"))
    for _ in range(repeats):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.machine()}, kernels up to {fg.kernel_variants()[-1]}"
