"""Ensembles as JSON."""

import json
from typing import Any

from factorgraph.support import write_whole
from sourlas._types import PathLike
from sourlas.checks import ParityFactor
from sourlas.codes.code import Code
from sourlas.codes.ldpc_code import LDPCCode
from sourlas.ensembles.coupled import AnyEnsemble, Coupled
from sourlas.ensembles.degrees import fractions
from sourlas.ensembles.families import Ensemble, LDPCEnsemble, SourlasEnsemble
from sourlas.formats import native

FORMAT, VERSION = "sourlas-ensemble", 1


def write_ensemble(ensemble: AnyEnsemble, path: PathLike) -> None:
    write_whole(path, (json.dumps(document_of(ensemble), indent=1) + "\n").encode())


def document_of(ensemble: AnyEnsemble) -> dict[str, Any]:
    if isinstance(ensemble, Coupled):
        return document_of(ensemble.base) | {"length": ensemble.length, "window": ensemble.window}
    document: dict[str, Any] = {"format": FORMAT, "version": VERSION, "family": "ldpc"}
    document |= {"K": fractions(ensemble.K), "C": fractions(ensemble.C)}
    if isinstance(ensemble, SourlasEnsemble):
        if ensemble.check is not ParityFactor:
            raise ValueError(
                "only an ensemble of parity checks can be saved; save a code sampled from it"
            )
        document |= {"family": "sourlas", "systematic": bool(ensemble.systematic)}
    return document


def parse(text: str) -> AnyEnsemble:
    document = json.loads(text)
    native.require_format(document, FORMAT, VERSION)
    base = _uncoupled(document)
    return base.coupled(document["length"], document["window"]) if "length" in document else base


def _uncoupled(document: dict[str, Any]) -> Ensemble:
    K, C = ({int(degree): share for degree, share in document[name].items()} for name in "KC")
    if document["family"] == "ldpc":
        return LDPCEnsemble(K, C)
    if document["family"] != "sourlas":
        raise ValueError(f"family must be 'sourlas' or 'ldpc', got {document['family']!r}")
    return SourlasEnsemble(K, C, systematic=bool(document["systematic"]))


def text_for_table(source: Code | AnyEnsemble) -> str:
    """The ensemble whose theory describes a run, if there is one that JSON can hold."""
    try:
        if isinstance(source, LDPCCode) and not len(source.punctured):
            K, C = (
                {degree: count / sum(counts.values()) for degree, count in counts.items()}
                for counts in (source.check_degrees, source.bit_degrees)
            )
            source = LDPCEnsemble(K, C)
        return json.dumps(document_of(source)) if isinstance(source, Ensemble) else ""
    except ValueError:
        return ""
