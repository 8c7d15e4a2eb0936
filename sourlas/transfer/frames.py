"""Deals a file's bytes out to frames, and puts them back."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sourlas._types import Bits, Ints

# Large enough for a sharp threshold, and small enough for a frame to stay in cache.
_MOST_BYTES_A_FRAME = 3000
_GOLDEN_FRACTION = (math.sqrt(5) - 1) / 2


class Frames:
    """Each frame samples the whole file, so that all have the file's bias.

    A stride at the golden fraction of the length keeps in step with no period of the data.
    """

    def __init__(self, content: bytes, bit_count: int) -> None:
        self.count = math.ceil(len(content) / _MOST_BYTES_A_FRAME)
        self._size = math.ceil(len(content) / self.count)
        self.bits_each = 8 * self._size
        self.bit_count = bit_count
        self.padded = np.zeros(self.count * self._size, np.uint8)
        self.padded[: len(content)] = np.frombuffer(content, np.uint8)
        self.bias = int(np.bitwise_count(self.padded).sum()) / bit_count
        self._stride = round(_GOLDEN_FRACTION * len(self.padded))
        while math.gcd(self._stride, len(self.padded)) != 1:
            self._stride += 1

    def read(self, frames: Sequence[int]) -> Bits:
        """A row of bits for each of these frames."""
        return np.unpackbits(self.padded[self._places(frames)], axis=1)

    def write(self, target: Bits, frames: Sequence[int], bits: Bits) -> None:
        """Puts rows of bits where `read` takes them from, in an array like `padded`."""
        target[self._places(frames)] = np.packbits(bits, axis=1)

    @cached_property
    def hardest_first(self) -> list[int]:
        """The frames, from the one with the most bits that the bias does not predict."""
        ones = [np.count_nonzero(self.read([frame])) for frame in range(self.count)]
        return sorted(range(self.count), key=ones.__getitem__, reverse=self.bias < 0.5)

    def _places(self, frames: Sequence[int]) -> Ints:
        firsts = [[frame * self._size * self._stride % len(self.padded)] for frame in frames]
        steps = np.arange(self._size) * self._stride
        return np.asarray((np.array(firsts) + steps) % len(self.padded))
