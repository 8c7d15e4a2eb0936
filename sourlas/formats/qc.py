"""Quasi-cyclic codes: a table of shifts, each of which stands for a rotated Z × Z identity."""

import numpy as np

from factorgraph.support import Tokens
from sourlas import _arguments
from sourlas.codes.ldpc_code import LDPCCode, matrix_of_checks
from sourlas.formats.limits import MAX_EDGES, MAX_NODES


def parse(tokens: Tokens, Z: int | None) -> LDPCCode:
    """The header is block columns, block rows, Z. A last line may give 0 for punctured blocks."""
    widths = np.unique(tokens.lines, return_counts=True)[1]
    if Z is not None and (widths == widths[0]).all() and not _has_header(tokens, Z):
        rows, columns, Z = len(widths), int(widths[0]), _arguments.whole_number("Z", Z, 1)
    elif widths[0] != 3:
        raise tokens.error(
            "a QC file starts with block columns, block rows and Z. A bare table of shifts has "
            "rows of equal length, and needs Z to be given",
            0 if Z is None else int(widths[: (widths != widths[0]).argmax()].sum()),
        )
    else:
        columns, rows, declared = tokens.integers(3, "a size in the header", 1, MAX_NODES)
        if Z not in (None, declared):
            raise tokens.error(f"the file has Z={declared}, but Z={Z} was given")
        Z = declared
        if len(widths) > 2 and (wrong := widths[1:] != columns).any():
            line = int(wrong.argmax()) + 1
            raise tokens.error(
                f"a row has {widths[line]} numbers, but the header declares {columns} "
                "block columns",
                int(widths[:line].sum()),
            )
    shifts = np.array(tokens.integers(rows * columns, "the shifts", -1, 2**31)).reshape(
        rows, columns
    )
    if max(rows, columns) * Z > MAX_NODES or np.count_nonzero(shifts >= 0) * Z > MAX_EDGES:
        raise tokens.error(
            f"with Z={Z:,}, H has over {MAX_NODES:,} rows or columns, or {MAX_EDGES:,} ones", 0
        )
    sent = (
        tokens.integers(columns, "the puncturing pattern", 0, 1) if tokens.left else [1] * columns
    )
    if not any(sent):
        raise tokens.error("the puncturing pattern sends no block")
    tokens.require_end("the puncturing pattern")

    bits = []
    for row in shifts:
        (blocks,) = np.nonzero(row >= 0)
        bits.append((blocks * Z + (np.arange(Z)[:, np.newaxis] + row[blocks]) % Z).ravel())
    H = matrix_of_checks(columns * Z, np.concatenate(bits), (shifts >= 0).sum(axis=1).repeat(Z))
    return LDPCCode(H, np.flatnonzero(np.repeat(sent, Z) == 0))


def _has_header(tokens: Tokens, Z: int) -> bool:
    """Where a header and three columns of shifts look alike."""
    rows = len(tokens.all) // 3 - 1
    return tokens.all[:3] in (["3", str(count), str(Z)] for count in (rows, rows - 1))
