"""Our own format for a code: JSON, with a custom check as the table of what it sends."""

import copyreg
import json
import re
from abc import ABCMeta
from functools import cache
from typing import Any

import numpy as np

from sourlas import _arguments
from sourlas.checks import CheckFactor, ParityFactor
from sourlas.codes.code import Code
from sourlas.codes.ldpc_code import LDPCCode, matrix_of_checks
from sourlas.codes.outputs import sends_parities, truth_table
from sourlas.codes.sourlas_code import SourlasCode
from sourlas.formats.limits import MAX_NODES

FORMAT, VERSION = "sourlas-code", 1


def text_of(code: Code) -> str:
    document: dict[str, Any] = {"format": FORMAT, "version": VERSION, "bits": code._variable_count}
    if isinstance(code, LDPCCode):
        rows = np.split(code.H.indices, code.H.indptr[1:])[:-1]
        document |= {"family": "ldpc", "punctured": code.punctured.tolist()}
        document["checks"] = [row.tolist() for row in rows]
    else:
        assert isinstance(code, SourlasCode)
        document["family"] = "sourlas"
        document["blocks"] = [
            {"check": described(check, block.shape[1]), "checks": block.tolist()}
            for check, block in code._blocks
        ]
    return json.dumps(document, separators=(",", ":")) + "\n"


def described(check: type[CheckFactor], K: int) -> Any:
    if check.log_weight is not CheckFactor.log_weight:
        raise ValueError(f"{check.__name__} has a log_weight of its own, which a file cannot hold")
    if sends_parities(check):
        return "parity"
    return {"name": check.__name__, "outputs": "".join(map(str, truth_table(check, K).tolist()))}


def parse(text: str) -> Code:
    document = json.loads(text)
    require_format(document, FORMAT, VERSION)
    N = _arguments.whole_number("bits", document["bits"], 1)
    if N > MAX_NODES:
        raise ValueError(f"a code in a file can have {MAX_NODES:,} bits, got {N:,}")
    if document["family"] == "sourlas":
        blocks = [np.array(block["checks"]) for block in document["blocks"]]
        pairs = zip(document["blocks"], blocks, strict=True)
        return SourlasCode(
            blocks, N, [check_of(own["check"], block.shape[-1]) for own, block in pairs]
        )
    if document["family"] != "ldpc":
        raise ValueError(f"family must be 'sourlas' or 'ldpc', got {document['family']!r}")
    bits = _arguments.numbers("checks", [bit for row in document["checks"] for bit in row])
    wrong = (bits < 0) | (bits >= N) | (bits % 1 != 0)
    _arguments.refuse_any("checks", bits, wrong, f"must hold indices from 0 to {N - 1}")
    degrees = np.array([len(row) for row in document["checks"]], int)
    return LDPCCode(matrix_of_checks(N, bits.astype(int), degrees), document["punctured"])


def require_format(document: Any, name: str, version: int) -> None:
    found = document.get("format") if isinstance(document, dict) else None
    if found != name:
        raise ValueError(f"its format must be {name!r}, got {found!r}")
    if document["version"] != version:
        raise ValueError(
            f"it has version {document['version']!r} of the format, and this release reads "
            f"{version}"
        )


def check_of(description: Any, K: int) -> type[CheckFactor]:
    if description == "parity":
        return ParityFactor
    outputs = description["outputs"]
    if not re.fullmatch("[01]+", outputs) or len(outputs) != 2**K:
        raise ValueError(f"a check with K={K} must have {2**K} outputs, each 0 or 1")
    check: type[CheckFactor] = _tabulated(str(description["name"]), outputs)
    return check


class _Tabulated(ABCMeta):
    """The type of check classes that come from files. They pickle as their tables."""

    outputs: str


@cache
def _tabulated(name: str, outputs: str) -> Any:
    def output(self: CheckFactor, *spins: int) -> int:
        row = sum((spin < 0) << place for place, spin in enumerate(reversed(spins)))
        return 1 - 2 * int(outputs[row])

    return _Tabulated(name, (CheckFactor,), {"output": output, "outputs": outputs})


copyreg.pickle(_Tabulated, lambda check: (_tabulated, (check.__name__, check.outputs)))
