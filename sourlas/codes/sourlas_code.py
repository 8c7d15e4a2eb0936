"""Codes that send a few-body function of the message bits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import factorgraph as fg
from sourlas import _arguments
from sourlas._types import Bits, Ints, Reals
from sourlas.checks import CheckFactor, ParityFactor
from sourlas.codes.outputs import hides_complement, outputs, require_check_type

_LARGEST_N = 2**30 - 32  # the states that a graph can hold


class SourlasCode:
    """Sends one bit for each check: by default, the parity of its K message bits.

    Args:
        checks: An (M, K) array of bit indices, or a list of such blocks, which may differ in K.
            The codeword follows their order.
        N: The number of message bits; by default the largest index plus one.
        check: The type of the checks, a subclass of `CheckFactor`.

    Attributes:
        checks: The blocks, as a tuple of read-only arrays.
        message_length: The bits carried.
        length: The bits sent.
    """

    def __init__(
        self,
        checks: ArrayLike | Sequence[ArrayLike],
        N: int | None = None,
        check: type[CheckFactor] = ParityFactor,
    ) -> None:
        blocks = _as_blocks(checks)
        if N is None:
            N = max(1, *(int(block.max()) + 1 for block in blocks))
        self.message_length = _arguments.whole_number("N", N, 1)
        if N > _LARGEST_N:
            raise ValueError(f"a code can have up to {_LARGEST_N:,} message bits, got {N:,}")
        self.checks = tuple(_checked_block(block, N) for block in blocks)
        self.length = sum(map(len, self.checks))
        self._check = require_check_type(check)

    @property
    def rate(self) -> float:
        """Bits carried for each bit sent. A biased message holds less information than that."""
        return self.message_length / self.length

    def encode(self, message: ArrayLike) -> Bits:
        """The codeword of a message, or a row of them for each row."""
        bits = _arguments.bits("message", message)
        _arguments.require_frames("message", bits, self.message_length)
        # With the frames as the last axis, each index fetches a run of bytes.
        by_bit = np.ascontiguousarray(bits.T)
        sent = [
            outputs(self._check, [by_bit.take(slot, axis=0) for slot in block.T])
            for block in self.checks
        ]
        return np.ascontiguousarray(np.concatenate(sent).T)

    def graph(self, llr: ArrayLike, bias: ArrayLike = 0.5) -> fg.FactorGraph:
        """The posterior of the message as a plain factor graph, to solve or to extend.

        Its variables are `graph.variables["bits"]`. `bias` is the prior probability of a 1,
        for all bits or for each.
        """
        values = _arguments.numbers("llr", llr)
        if values.shape != (self.length,):
            raise ValueError(f"llr must have shape ({self.length},), got {values.shape}")
        return self._build(values, checked_bias(bias, self.message_length))[0]

    def __repr__(self) -> str:
        degrees = "/".join(map(str, sorted({block.shape[1] for block in self.checks})))
        return f"SourlasCode(N={self.message_length}, length={self.length}, K={degrees})"

    def _build(self, llr: Reals, bias: Reals) -> tuple[fg.FactorGraph, list[CheckFactor]]:
        graph = fg.FactorGraph()
        prior = np.stack([1 - bias, bias], axis=-1)
        bits = graph.add_variables("bits", self.message_length, prior=prior)
        return graph, [
            graph.add(self._check(bits[block], coupling=coupling))
            for block, coupling in zip(self.checks, self._couplings(llr), strict=True)
        ]

    def _couplings(self, llr: Reals) -> list[Reals]:
        """Those of each block."""
        return np.split(
            llr / 2, np.cumsum([len(block) for block in self.checks[:-1]], dtype=int), -1
        )

    @property
    def _hides_complement(self) -> bool:
        return all(hides_complement(self._check, block.shape[1]) for block in self.checks)


def checked_bias(bias: ArrayLike, N: int) -> Reals:
    values = _arguments.numbers("bias", bias).astype(float)
    if values.shape not in ((), (N,)):
        raise ValueError(f"bias must be one number or {N} of them, got shape {values.shape}")
    _arguments.refuse_any("bias", values, (values < 0) | (values > 1), "must be from 0 to 1")
    return values


def _as_blocks(checks: Any) -> list[Ints]:
    is_list = isinstance(checks, list | tuple) and any(np.ndim(part) == 2 for part in checks[:1])
    try:
        blocks = [np.asarray(block) for block in (checks if is_list else [checks])]
    except ValueError:
        raise ValueError(
            "checks has rows of unequal length; give a list of (M, K) blocks, one for each K"
        ) from None
    for block in blocks:
        if block.ndim != 2 or block.shape[1] == 0:
            raise ValueError(f"checks must be an (M, K) array of indices, got shape {block.shape}")
        if block.size and block.dtype.kind not in "iu":
            raise ValueError(f"checks must hold integer indices, got the type {block.dtype}")
    if not any(map(len, blocks)):
        raise ValueError("a code must have at least one check")
    return [block for block in blocks if len(block)]


def _checked_block(block: Ints, N: int) -> Ints:
    outside = (block < 0) | (block >= N)
    _arguments.refuse_any("checks", block, outside, f"must hold indices from 0 to {N - 1}")
    ordered = np.sort(block, axis=1)
    repeats = ordered[:, 1:] == ordered[:, :-1]
    if repeats.any():
        row, place = np.argwhere(repeats)[0]
        raise ValueError(
            f"bit {ordered[row, place]} is twice in check {row}: {block[row].tolist()}"
        )
    own = np.array(block, np.int32)
    own.flags.writeable = False
    return own
