"""How many sweeps does annealing need to decode an unbiased message, as K grows?

Usage: python examples/annealing_slows_down.py [MOST_SWEEPS]
"""

import sys
import warnings

import numpy as np

import sourlas

N, FRAMES, CHANNEL = 60, 20, sourlas.BinarySymmetric(0.03)
most = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
budgets = [10**power for power in range(1, 7) if 10**power <= most]
warnings.simplefilter("ignore", sourlas.DecodingWarning)  # for even K, we use |m|

print(f"Frames of {FRAMES} with an overlap above 0.8, at rate 1/3 and N = {N}")
print("sweeps", *(f"{sweeps:>7}" for sweeps in budgets))
for K in (2, 3, 4, 5):
    rng = np.random.default_rng(K)
    code = sourlas.SourlasEnsemble(K, 3 * K).sample(N, rng)
    messages = rng.integers(2, size=(FRAMES, N))
    llr = CHANNEL.llr(CHANNEL.transmit(code.encode(messages), rng))
    decoded = []
    for sweeps in budgets:
        decoder = sourlas.Decoder(code, algorithm="annealing", max_iterations=sweeps, threads=2)
        decoded.append(np.sum(decoder.decode(llr).overlap(messages) > 0.8))
    print(f"K = {K} ", *(f"{count:7}" for count in decoded))
