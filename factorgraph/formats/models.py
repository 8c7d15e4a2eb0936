"""Reads and writes a model in whichever format."""

import gzip
from pathlib import Path

from factorgraph.formats import libdai, uai
from factorgraph.graph import FactorGraph
from factorgraph.inference.model import Model
from factorgraph.inference.options import choose
from factorgraph.support import write_whole
from factorgraph.support.tokens import PathLike, Tokens

_FORMATS = {"uai": uai, "fg": libdai}


def read(path: PathLike) -> FactorGraph:
    """A UAI or libDAI model, told apart by its first word.

    `graph.variables` follow the UAI index or the rising libDAI label. They are named x0, x1, …
    after it, and take the values 0, 1, ….

    Raises:
        ValueError: The file is malformed. The message names the line.
    """
    tokens = Tokens(path)
    if not tokens.all:
        raise ValueError(f"{path} is empty")
    first = tokens.all[0]
    is_libdai = first.isdecimal() and _ending(path) != "uai"
    if is_libdai or (_ending(path) == "fg" and first.upper() not in uai.KINDS):
        return libdai.parse(tokens)
    return uai.parse(tokens)


def write(graph: FactorGraph, path: PathLike, format: str | None = None) -> None:
    """Writes a model as tables, with its priors as factors. Names and values are not kept.

    `format` is "uai" or "fg"; by default the path's ending.
    """
    option = "format" if format else f"format, or the ending of {path},"
    module = choose(option, format or _ending(path), _FORMATS)
    content = module.text_of(Model(graph).graph).encode()
    write_whole(
        path, gzip.compress(content, mtime=0) if str(path).lower().endswith(".gz") else content
    )


def _ending(path: PathLike) -> str:
    return Path(path).name.lower().removesuffix(".gz").rpartition(".")[2]
