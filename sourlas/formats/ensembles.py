"""Ensembles as JSON."""

import json
from typing import Any

from sourlas.checks import ParityFactor
from sourlas.codes.code import Code
from sourlas.codes.ldpc_code import LDPCCode
from sourlas.ensembles.degrees import fractions
from sourlas.ensembles.families import Ensemble, LDPCEnsemble, SourlasEnsemble
from sourlas.formats import native

FORMAT, VERSION = "sourlas-ensemble", 1


def document_of(ensemble: Ensemble) -> dict[str, Any]:
    document: dict[str, Any] = {"format": FORMAT, "version": VERSION, "family": "ldpc"}
    document |= {"K": fractions(ensemble.K), "C": fractions(ensemble.C)}
    if isinstance(ensemble, SourlasEnsemble):
        if ensemble.check is not ParityFactor:
            raise ValueError(
                "only an ensemble of parity checks can be saved; save a code sampled from it"
            )
        document |= {"family": "sourlas", "systematic": bool(ensemble.systematic)}
    return document


def parse(text: str) -> Ensemble:
    document = json.loads(text)
    native.require_format(document, FORMAT, VERSION)
    K, C = ({int(degree): share for degree, share in document[name].items()} for name in "KC")
    if document["family"] == "ldpc":
        return LDPCEnsemble(K, C)
    if document["family"] != "sourlas":
        raise ValueError(f"family must be 'sourlas' or 'ldpc', got {document['family']!r}")
    return SourlasEnsemble(K, C, systematic=bool(document["systematic"]))


def text_for_table(source: Code | Ensemble) -> str:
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
