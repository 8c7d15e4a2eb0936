"""MacKay's alist format: the degrees, then each column's rows, then each row's columns, from 1."""

import warnings

import numpy as np

from factorgraph.support import Tokens
from sourlas._types import Ints
from sourlas.codes.ldpc_code import LDPCCode, matrix_of_checks
from sourlas.formats.limits import MAX_NODES

# The format cannot say this. It comes last, where readers that know no comments have stopped.
BITS_FIRST = "# the bits come first"
_DISAGREE = ", but not the reverse: the file's two halves disagree"


def parse(tokens: Tokens, checks_first: bool | None) -> LDPCCode:
    sizes = tokens.integers(2, "the matrix's size", 0, MAX_NODES)
    guessing = checks_first is None and sizes[0] < sizes[1]
    names = ("row", "column") if checks_first or guessing else ("column", "row")
    tokens.integers(2, "the largest degrees")
    degrees = [
        np.array(tokens.integers(size, f"a {name}'s degree", 0, other), int)
        for size, other, name in zip(sizes, sizes[::-1], names, strict=True)
    ]
    if degrees[0].sum() != degrees[1].sum():
        raise tokens.error(
            f"the {names[0]}s' degrees add up to {degrees[0].sum()}, and the {names[1]}s' to "
            f"{degrees[1].sum()}"
        )
    first = tokens.place
    values = np.array(tokens.integers(tokens.left, "an index", 0, 2**31), int)
    places: Ints = first + np.flatnonzero(values)  # zeros are padding
    _require_degrees(tokens, places, degrees, names)
    indices, places = (values[values > 0] - 1).reshape(2, -1), places.reshape(2, -1)

    owners = [np.arange(len(own)).repeat(own) for own in degrees]
    for half in (0, 1):
        if (beyond := indices[half] >= sizes[1 - half]).any():
            other, at = names[1 - half], beyond.argmax()
            raise tokens.error(
                f"{other} index {indices[half][at] + 1} is beyond the {sizes[1 - half]} {other}s "
                f"that line {tokens.lines[0]} declares",
                places[half][at],
            )
    keys = [owners[0] * sizes[1] + indices[0], indices[1] * sizes[1] + owners[1]]
    for half in (0, 1):
        repeats = np.ones(len(keys[half]), bool)
        repeats[np.unique(keys[half], return_index=True)[1]] = False
        for wrong, fault in [
            (repeats, " twice"),
            (~np.isin(keys[half], keys[1 - half]), _DISAGREE),
        ]:
            if wrong.any():
                at = wrong.argmax()
                owner, listed = owners[half][at] + 1, indices[half][at] + 1
                message = f"{names[half]} {owner} lists {names[1 - half]} {listed}{fault}"
                raise tokens.error(message, places[half][at])
    if guessing:
        warnings.warn(
            f"{tokens.path} would have more checks than bits, so it is read as giving its checks "
            "first; say checks_first=True or False (--checks-first or --bits-first) to be sure",
            stacklevel=4,
        )
    rows = names.index("row")
    if not sizes[1 - rows]:
        raise tokens.error("the matrix has no columns", 0)
    return LDPCCode(matrix_of_checks(sizes[1 - rows], indices[rows], degrees[rows]))


def _require_degrees(
    tokens: Tokens, places: Ints, degrees: list[Ints], names: tuple[str, str]
) -> None:
    """Line breaks mean nothing if the count is right. Otherwise they show where it went wrong."""
    wanted = np.concatenate(degrees)
    if len(places) == wanted.sum():
        return
    lines, counts = np.unique(tokens.lines[places], return_counts=True)
    for line, count, node in zip(lines, counts, np.flatnonzero(wanted), strict=False):
        if count != wanted[node] and len(lines) > 1:
            half = int(node >= len(degrees[0]))
            hint = "; its two halves disagree, and padding must be 0" * bool(count > wanted[node])
            raise ValueError(
                f"{tokens.path}, line {line}: {names[half]} "
                f"{node - half * len(degrees[0]) + 1} has "
                f"{count} entries, but the file declares its degree as {wanted[node]}{hint}"
            )
    if len(places) < wanted.sum():
        raise tokens.error(
            f"the file ends with {wanted.sum() - len(places)} indices missing", len(tokens.all)
        )
    raise tokens.error("there are more indices than the degrees declare", places[wanted.sum()])


def text_of(code: LDPCCode) -> str:
    halves = [code.H.T.tocsr(), code.H]
    degrees = [np.diff(half.indptr) for half in halves]
    widths = [int(own.max(initial=0)) for own in degrees]
    lines = [code.H.shape[::-1], widths, *(own.tolist() for own in degrees)]
    for half, own, width in zip(halves, degrees, widths, strict=True):
        padded = np.zeros((len(own), width), np.int32)
        padded[np.arange(width) < own[:, np.newaxis]] = half.indices + 1
        lines += padded.tolist()
    text = "".join(" ".join(map(str, line)) + "\n" for line in lines)
    return text + f"{BITS_FIRST}\n" * (code.H.shape[0] > code.H.shape[1])
