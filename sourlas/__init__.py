"""Error-correcting codes as spin systems, on top of factorgraph."""

from sourlas import replica
from sourlas.channels import BinarySymmetric, Channel, Erasure, Gaussian
from sourlas.checks import CheckFactor, ParityFactor
from sourlas.codes.sourlas_code import SourlasCode
from sourlas.decoder import Decoded, Decoder, DecodingWarning
from sourlas.ensembles.sourlas_ensemble import SourlasEnsemble

__all__ = [
    "BinarySymmetric",
    "Channel",
    "CheckFactor",
    "Decoded",
    "Decoder",
    "DecodingWarning",
    "Erasure",
    "Gaussian",
    "ParityFactor",
    "SourlasCode",
    "SourlasEnsemble",
    "replica",
]
