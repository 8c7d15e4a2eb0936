"""What `--exact` adds: a checksum, and an LDPC code of rate 15/16 against the error floor."""

import hashlib
from functools import cache

import numpy as np

from sourlas.channels import BinarySymmetric
from sourlas.codes.ldpc_code import LDPCCode
from sourlas.decoder import Decoder
from sourlas.ensembles.families import LDPCEnsemble

FLOOR = 2e-4  # a bit error rate that this code removes, with a wide margin

_BLOCK_BITS, _CARRIED_BYTES = 12_288, 1440
_BLOCKS_AT_ONCE = 256
_DIGEST_BYTES = 32


@cache
def _code() -> LDPCCode:
    return LDPCEnsemble(K=48, C=3).sample(_BLOCK_BITS, seed=0, construction="no-4-cycles")


def wrapped(content: bytes) -> bytes:
    payload = content + hashlib.sha256(content).digest()
    padded = np.frombuffer(payload + bytes(-len(payload) % _CARRIED_BYTES), np.uint8)
    blocks, code = padded.reshape(-1, _CARRIED_BYTES), _code()
    return b"".join(
        np.packbits(code.encode(np.unpackbits(part, axis=1, count=code.message_length))).tobytes()
        for part in np.split(blocks, range(_BLOCKS_AT_ONCE, len(blocks), _BLOCKS_AT_ONCE))
    )


def unwrapped(received: bytes, length: int) -> tuple[bytes, bool]:
    """The file of this length, and whether its checksum holds."""
    blocks = np.frombuffer(received, np.uint8).reshape(-1, _BLOCK_BITS // 8)
    decoder, assumed = (
        Decoder(_code(), schedule="layered", max_iterations=50),
        BinarySymmetric(0.002),
    )
    payload = b"".join(
        np.packbits(
            decoder.decode(assumed.llr(np.unpackbits(part, axis=1))).message[
                :, : 8 * _CARRIED_BYTES
            ]
        ).tobytes()
        for part in np.split(blocks, range(_BLOCKS_AT_ONCE, len(blocks), _BLOCKS_AT_ONCE))
    )
    content, digest = payload[:length], payload[length : length + _DIGEST_BYTES]
    return content, hashlib.sha256(content).digest() == digest
