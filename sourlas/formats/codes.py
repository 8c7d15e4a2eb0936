"""Reads a code in whichever format its content shows, and writes the one that a name asks for."""

import gzip
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from factorgraph.support import Tokens, read_text, write_whole
from sourlas._types import PathLike
from sourlas.codes.code import Code
from sourlas.codes.ldpc_code import LDPCCode
from sourlas.ensembles.coupled import AnyEnsemble
from sourlas.formats import alist, ensembles, matrices, native, qc
from sourlas.formats.limits import MAX_BINARY_BYTES


def read_any(path: PathLike, checks_first: bool | None, Z: int | None) -> Code | AnyEnsemble:
    with open(path, "rb") as file:
        content = read_bounded(file, path)
    if content.startswith((matrices.ZIP_MARK, matrices.NPY_MARK)):
        is_zip = content.startswith(matrices.ZIP_MARK)
        with naming(path):
            return LDPCCode((matrices.matrix_of_npz if is_zip else matrices.array_of_npy)(content))
    text = read_text(path, content)
    if text.lstrip().startswith("{"):
        with naming(path):
            return ensembles.parse(text) if f'"{ensembles.FORMAT}"' in text else native.parse(text)
    if text.lstrip()[: len(matrices.MARKET_MARK)].lower() == matrices.MARKET_MARK:
        with naming(path):
            return LDPCCode(matrices.matrix_of_market(text))
    tokens = Tokens(path, text)
    if not tokens.all:
        raise ValueError(f"{path} is empty")
    ending = _ending(path)
    looks_cyclic = (tokens.lines == tokens.lines[0]).sum() == 3 or "-1" in tokens.all
    if ending != "alist" and (ending == "qc" or Z is not None or looks_cyclic):
        return qc.parse(tokens, Z)
    return alist.parse(
        tokens, False if checks_first is None and alist.BITS_FIRST in text else checks_first
    )


def write_code(code: Code, path: PathLike) -> None:
    ending = _ending(path)
    if ending in ("qc", "npy"):
        raise ValueError(f"{path}: a code can be written as .json, .alist, .mtx or .npz")
    if ending not in ("alist", "mtx", "npz"):
        content = native.text_of(code).encode()
    elif not isinstance(code, LDPCCode) or len(code.punctured):
        raise ValueError(
            f"{path}: that format holds only the H of an unpunctured LDPC code; use .json"
        )
    else:
        content = (
            alist.text_of(code).encode() if ending == "alist" else matrices.bytes_of(code.H, ending)
        )
    compressed = str(path).lower().endswith(".gz") and ending != "npz"
    write_whole(path, gzip.compress(content, mtime=0) if compressed else content)


def read_bounded(file: IO[bytes], name: PathLike) -> bytes:
    parts, size = [], 0
    while size <= MAX_BINARY_BYTES and (part := file.read(2**24)):
        parts.append(part)
        size += len(part)
    if size > MAX_BINARY_BYTES:
        raise ValueError(f"{name}: a file can have up to {MAX_BINARY_BYTES >> 30} GiB")
    return b"".join(parts)


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Other people's parsers raise many types, and none knows the file's name."""
    try:
        yield
    except json.JSONDecodeError as error:
        raise ValueError(f"{path}, line {error.lineno}: {error.msg}") from None
    except KeyError as error:
        raise ValueError(f"{path}: the entry {error} is missing") from None
    except Exception as error:
        message, located = re.subn(r"^Line (\d+)", r"line \1", str(error))
        raise ValueError(f"{path}{',' if located else ':'} {message}") from None


def _ending(path: PathLike) -> str:
    return Path(path).name.lower().removesuffix(".gz").rpartition(".")[2]
