"""Error-correcting codes as spin systems, on top of factorgraph."""

from sourlas import replica
from sourlas.channels import BinarySymmetric, Channel, Erasure, Gaussian, ZChannel
from sourlas.checks import CheckFactor, ParityFactor
from sourlas.codes.code import Code
from sourlas.codes.ldpc_code import LDPCCode
from sourlas.codes.sourlas_code import SourlasCode
from sourlas.decoded import Decoded
from sourlas.decoder import Decoder, DecodingWarning
from sourlas.ensembles.families import LDPCEnsemble, SourlasEnsemble
from sourlas.simulation.campaign import simulate
from sourlas.simulation.counts import Point

__all__ = [
    "BinarySymmetric",
    "Channel",
    "CheckFactor",
    "Code",
    "Decoded",
    "Decoder",
    "DecodingWarning",
    "Erasure",
    "Gaussian",
    "LDPCCode",
    "LDPCEnsemble",
    "ParityFactor",
    "Point",
    "SourlasCode",
    "SourlasEnsemble",
    "ZChannel",
    "replica",
    "simulate",
]
