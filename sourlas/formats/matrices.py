"""H in the formats of NumPy, SciPy and Matrix Market, which their own readers parse."""

import io
import math
import re
import zipfile
from typing import IO, Any

import numpy as np

from sourlas._types import Array
from sourlas.formats.limits import MAX_BINARY_BYTES, MAX_EDGES, MAX_NODES

NPY_MARK, ZIP_MARK, MARKET_MARK = b"\x93NUMPY", b"PK", "%%matrixmarket"


def array_of_npy(content: bytes) -> Array:
    _require_whole(io.BytesIO(content), len(content))
    return np.asarray(np.load(io.BytesIO(content), allow_pickle=False))


def _require_whole(file: IO[bytes], size: int) -> None:
    """NumPy would allocate what the header promises before it finds the data missing."""
    fmt = np.lib.format
    read = (
        fmt.read_array_header_1_0 if fmt.read_magic(file) == (1, 0) else fmt.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded")
    if math.prod(shape) * dtype.itemsize > size:
        raise ValueError(f"it ends before its array of shape {shape} does")


def matrix_of_npz(content: bytes) -> Any:
    """SciPy's sparse layout, or else a dense array that is alone or is named H."""
    from scipy import sparse  # slow to import

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BINARY_BYTES:
            raise ValueError(f"it unpacks to over {MAX_BINARY_BYTES >> 30} GiB")
        for member in archive.infolist():
            with archive.open(member) as file:
                _require_whole(file, member.file_size)
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        if "format" not in arrays.files:
            if len(arrays.files) != 1 and "H" not in arrays.files:
                raise ValueError(f"it has the arrays {arrays.files}, and none is named H")
            return arrays["H" if "H" in arrays.files else arrays.files[0]]
        _require_size(int(arrays["shape"].max()), 0, 0)
    matrix: Any = sparse.load_npz(io.BytesIO(content))
    if hasattr(matrix, "check_format"):  # SciPy's C loops trust the indices
        matrix.check_format(full_check=True)
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("its row pointers do not rise")
    return matrix


def matrix_of_market(text: str) -> Any:
    from scipy.io import mminfo, mmread  # slow to import

    # SciPy wants the banner first and in its own case, and a line end after the last number.
    content = (
        re.sub(MARKET_MARK, "%%MatrixMarket", text.lstrip(), count=1, flags=re.I).rstrip() + "\n"
    ).encode()
    rows, columns, entries, *_ = mminfo(io.BytesIO(content))
    _require_size(rows, columns, entries)
    return mmread(io.BytesIO(content), spmatrix=False)


def _require_size(rows: int, columns: int, entries: int) -> None:
    if max(rows, columns) > MAX_NODES or entries > MAX_EDGES:
        raise ValueError(f"H can have {MAX_NODES:,} rows or columns and {MAX_EDGES:,} entries")


def bytes_of(H: Any, ending: str) -> bytes:
    from scipy import sparse
    from scipy.io import mmwrite

    file = io.BytesIO()
    if ending == "npz":
        sparse.save_npz(file, H)
    else:
        mmwrite(file, H.astype(int), symmetry="general")
    return file.getvalue()
