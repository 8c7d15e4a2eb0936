"""Times replica.solve beside population dynamics as a plain vectorised NumPy loop."""

from functools import partial

import numpy as np
from timing import best_times, machine

import sourlas

SIZE, SWEEPS = 200_000, 60
CASES = [(3, 6, 0.15, 0.1), (5, 10, 0.25, 0.1)]  # K, C, p, bias


def with_numpy(K, C, p, bias):
    """The overlap after each sweep, in the gauge and at Nishimori's temperature."""
    rng = np.random.default_rng(0)

    def signs(share_of_minus):
        return np.where(rng.random(SIZE) < share_of_minus, -1.0, 1.0)

    def picks(population, count):
        return population.take(rng.integers(SIZE, size=(count, SIZE)))

    prior = np.log((1 - bias) / bias) / 2
    x, overlaps = prior * signs(bias), []
    for _ in range(SWEEPS):
        y = np.arctanh((1 - 2 * p) * signs(p) * picks(np.tanh(x), K - 1).prod(axis=0))
        x = prior * signs(bias) + picks(y, C - 1).sum(axis=0)
        overlaps.append(np.sign(x + y[::-1]).mean())
    return np.array(overlaps)


def with_sourlas(K, C, p, bias):
    ensemble, channel = sourlas.SourlasEnsemble(K, C), sourlas.BinarySymmetric(p)
    solution = sourlas.replica.solve(ensemble, channel, bias=bias, size=SIZE, max_sweeps=SWEEPS)
    return solution.trajectory


def main():
    print(machine())
    print(f"{SIZE:,} fields, {SWEEPS} sweeps, double precision")
    print(f"{'':24}{'ns/field/sweep':>16}{'times NumPy':>13}{'overlap':>9}{'noise a sweep':>15}")
    for case in CASES:
        calls = {"NumPy": partial(with_numpy, *case), "sourlas": partial(with_sourlas, *case)}
        late = {name: call()[SWEEPS // 2 :] for name, call in calls.items()}
        times = best_times(calls, repeats=7)
        for name, seconds in times.items():
            print(
                f"{f'K={case[0]}, C={case[1]}, {name}':24}{seconds / SIZE / SWEEPS * 1e9:16.1f}"
                f"{times['NumPy'] / seconds:13.1f}{late[name].mean():9.4f}{late[name].std():15.4f}"
            )
        if abs(late["NumPy"].mean() - late["sourlas"].mean()) > 0.005:
            raise SystemExit("the overlaps differ")


if __name__ == "__main__":
    main()
