"""Factor graphs over discrete variables: define a factor once, and get compiled inference."""

import importlib
from typing import TYPE_CHECKING

from factorgraph import cavity, support, testing
from factorgraph.drawing import Trace, draw
from factorgraph.elementary import exp, log
from factorgraph.errors import Contradiction
from factorgraph.factors import Factor, Table, shared
from factorgraph.formats.evidence import read_evidence, write_evidence
from factorgraph.formats.models import read, write
from factorgraph.formats.networks import from_networkx, pairwise, to_networkx
from factorgraph.formats.results import read_result, write_result
from factorgraph.graph import FactorGraph
from factorgraph.inference.annealing import Annealing
from factorgraph.inference.batch import BatchBeliefs
from factorgraph.inference.beliefs import Beliefs
from factorgraph.inference.decimation import Decimation
from factorgraph.inference.enumeration import Enumeration
from factorgraph.inference.gibbs import Gibbs
from factorgraph.inference.junction_tree import JunctionTree
from factorgraph.inference.mean_field import MeanField
from factorgraph.inference.propagation import BeliefPropagation
from factorgraph.inference.schedules import (
    Flooding,
    Layered,
    RandomSequential,
    Residual,
    Schedule,
    TwoPass,
)
from factorgraph.inference.updates import Updates
from factorgraph.kernels.interface import Kernel, get_include
from factorgraph.kernels.variants import kernel_variant, kernel_variants
from factorgraph.library import Clause, Count, CountFactor, Equality, Ising, Potts
from factorgraph.nodes import FactorNode
from factorgraph.variables import Variable, VariableBlock

if TYPE_CHECKING:
    from factorgraph import symbolic

__all__ = [
    "Annealing", "BatchBeliefs", "BeliefPropagation", "Beliefs", "Clause", "Contradiction", "Count",
    "CountFactor", "Decimation", "Enumeration", "Equality", "Factor", "FactorGraph", "FactorNode",
    "Flooding", "Gibbs", "Ising", "JunctionTree", "Kernel", "Layered", "MeanField", "Potts",
    "RandomSequential", "Residual", "Schedule", "Table", "Trace", "TwoPass", "Updates", "Variable",
    "VariableBlock", "cavity", "draw", "exp", "from_networkx", "get_include", "kernel_variant",
    "kernel_variants", "log", "pairwise", "read", "read_evidence", "read_result", "shared",
    "support", "symbolic", "testing", "to_networkx", "write", "write_evidence", "write_result",
]  # fmt: skip


def __getattr__(name: str) -> object:
    # SymPy is slow to import.
    if name == "symbolic":
        return importlib.import_module(f"{__name__}.symbolic")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
