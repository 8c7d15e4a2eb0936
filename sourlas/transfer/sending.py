"""Sends a whole file, and counts what happened to it."""

import time
from dataclasses import dataclass, replace

import numpy as np
from tqdm import tqdm

from sourlas.channels import Channel
from sourlas.information import binary_entropy
from sourlas.transfer import outer
from sourlas.transfer.choice import MAX_ITERATIONS, Chooser
from sourlas.transfer.frames import Frames
from sourlas.transfer.link import THREADS, Design, Link


@dataclass(frozen=True)
class Transfer:
    """`seconds` covers encoding, the channel and decoding."""

    decoded: bytes
    design: Design
    bias: float
    bit_count: int
    frame_count: int
    sent: int
    damaged: int
    errors: int
    seconds: float

    @property
    def rate(self) -> float:
        return self.bit_count / self.sent

    @property
    def information_rate(self) -> float:
        """What capacity limits, if the bits are independent."""
        return self.rate * binary_entropy(self.bias)


def send(
    content: bytes,
    bit_count: int,
    channel: Channel,
    K: int | None,
    C: int | None,
    seed: int,
    tolerated: float | None = None,
) -> Transfer:
    """Sends the first `bit_count` bits, at least one; the rest of the last byte must be zeros."""
    frames = Frames(content, bit_count)
    with tqdm(desc="Trying codes", unit=" codes", leave=False, disable=None) as bar:
        design = Chooser(frames, channel, seed, bar.update, tolerated).choose(K, C)
    link = Link(design, frames, channel, MAX_ITERATIONS, seed)
    noise = np.random.default_rng([seed, 2])
    decoded = np.empty_like(frames.padded)
    damaged = 0
    began = time.perf_counter()
    with tqdm(desc="Sending", total=frames.count, unit=" frames", mininterval=0.5) as bar:
        for first in range(0, frames.count, 2 * THREADS):
            batch = range(frames.count)[first : first + 2 * THREADS]
            bits, newly_damaged = link.carry(frames.read(batch), noise)
            frames.write(decoded, batch, bits)
            damaged += newly_damaged
            bar.update(len(batch))
    seconds = time.perf_counter() - began

    decoded = decoded[: len(content)]
    decoded[-1] &= (0xFF << -bit_count % 8) & 0xFF
    errors = int(np.bitwise_count(decoded ^ frames.padded[: len(content)]).sum())
    sent = frames.count * link.code.length
    return Transfer(
        decoded.tobytes(), design, frames.bias, bit_count, frames.count, sent, damaged, errors,
        seconds,
    )  # fmt: skip


def send_exactly(
    content: bytes, channel: Channel, K: int | None, C: int | None, seed: int
) -> tuple[Transfer, bool]:
    """The second result is the receiver's own verdict, from the checksum."""
    wrapped = outer.wrapped(content)
    inner = send(wrapped, 8 * len(wrapped), channel, K, C, seed, outer.FLOOR)
    decoded, intact = outer.unwrapped(inner.decoded, len(content))
    errors = np.bitwise_count(
        np.frombuffer(decoded, np.uint8) ^ np.frombuffer(content, np.uint8)
    ).sum()
    bias = int(np.bitwise_count(np.frombuffer(content, np.uint8)).sum()) / (8 * len(content))
    return replace(
        inner, bias=bias, decoded=decoded, bit_count=8 * len(content), errors=int(errors)
    ), intact
