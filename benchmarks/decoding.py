"""Times Decoder.decode beside the ldpc package, on one thread, for each kernel variant."""

import os
from functools import partial

import ldpc
import numpy as np
from scipy import sparse
from timing import best_times, machine

import factorgraph as fg
import sourlas

K, C, N, BIAS, P, ITERATIONS = 5, 10, 10_000, 0.1, 0.15, 50


def ldpc_decoder(code):
    """To ldpc, the received word is the syndrome of (message, noise) under [G | I]."""
    (checks,) = code.checks
    rows = np.repeat(np.arange(code.length), K)
    G = sparse.csr_matrix((np.ones(checks.size, np.uint8), (rows, checks.ravel())))
    return ldpc.BpDecoder(
        sparse.hstack([G, sparse.identity(code.length, np.uint8)]).tocsr(),
        error_channel=[BIAS] * N + [P] * code.length,
        max_iter=ITERATIONS,
        bp_method="product_sum",
        schedule="parallel",
        input_vector_type="syndrome",
    )


def main():
    code = sourlas.SourlasEnsemble(K, C).sample(N, seed=0)
    channel = sourlas.BinarySymmetric(P)
    message = np.random.default_rng(1).random(N) < BIAS
    received = channel.transmit(code.encode(message), seed=2)
    llr = channel.llr(received)

    peer = ldpc_decoder(code)
    theirs = peer.decode(received)[:N]
    if peer.iter != ITERATIONS:
        raise SystemExit(f"ldpc stopped after {peer.iter} iterations, so the work differs")
    calls = {"ldpc": partial(peer.decode, received)}
    differences = {"ldpc": 0}
    for variant in fg.kernel_variants():
        os.environ["FACTORGRAPH_KERNELS"] = variant
        decoder = sourlas.Decoder(code, bias=BIAS, max_iterations=ITERATIONS, early_stop=False)
        differences[variant] = np.count_nonzero(decoder.decode(llr).message != theirs)
        calls[variant] = partial(decoder.decode, llr)

    times = best_times(calls, repeats=15)
    print(machine())
    print(f"K={K}, C={C}, N={N:,}, bias {BIAS}, p={P}, {ITERATIONS} flooding iterations")
    print(f"{'':10}{'ms':>8}{'ns/edge/iteration':>20}{'times ldpc':>12}{'bits unlike ldpc':>18}")
    for name, seconds in times.items():
        print(
            f"{name:10}{seconds * 1e3:8.1f}{seconds / (N * C * ITERATIONS) * 1e9:20.2f}"
            f"{times['ldpc'] / seconds:12.1f}{differences[name]:18}"
        )
    if any(differences.values()):
        raise SystemExit("the decisions differ")


if __name__ == "__main__":
    main()
