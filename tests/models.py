"""Subclasses as a user would write them."""

import numpy as np

import sourlas


class Laplace(sourlas.Channel):
    def corrupt(self, bits, rng):
        return rng.laplace(1.0 - 2 * bits, 0.8)

    def log_likelihood(self, received, bit):
        return -np.abs(received - (1 - 2 * bit)) / 0.8 - np.log(1.6)


class Uniform(sourlas.Channel):
    """Half of what is received could come from either bit."""

    def corrupt(self, bits, rng):
        return 1.0 - 2 * bits + rng.uniform(-2, 2, bits.shape)

    def log_likelihood(self, received, bit):
        return np.where(np.abs(received - (1 - 2 * bit)) <= 2, np.log(0.25), -np.inf)


class Lopsided(sourlas.Channel):
    outputs = (0, 1)

    def corrupt(self, bits, rng):
        return bits ^ (rng.random(bits.shape) < np.where(bits, 0.25, 0.05))

    def log_likelihood(self, received, bit):
        flip = 0.25 if bit else 0.05
        return np.log(np.where(received == bit, 1 - flip, flip))


class Majority(sourlas.CheckFactor):
    def output(self, *spins):
        return 1 if sum(spins) > 0 else -1


class XorAnd(sourlas.CheckFactor):
    """The parity of the first bit and the AND of the others."""

    def output(self, first, *others):
        return -first if max(others) < 0 else first


class Bent(sourlas.CheckFactor):
    """The parity of two bits and the AND of two more, which no single bit is correlated with."""

    def output(self, a, b, c, d):
        return a * b * max(c, d)
