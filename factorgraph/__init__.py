"""Factor graphs over discrete variables: define a factor once, and get compiled inference."""

from factorgraph import cavity
from factorgraph.elementary import exp, log
from factorgraph.errors import Contradiction
from factorgraph.factors import Factor, Table, shared
from factorgraph.graph import FactorGraph
from factorgraph.inference.batch import BatchBeliefs
from factorgraph.inference.beliefs import Beliefs
from factorgraph.inference.enumeration import Enumeration
from factorgraph.inference.propagation import BeliefPropagation
from factorgraph.inference.schedules import Flooding, Layered, Schedule
from factorgraph.kernels.interface import Kernel, get_include
from factorgraph.kernels.variants import kernel_variant, kernel_variants
from factorgraph.nodes import FactorNode
from factorgraph.variables import Variable, VariableBlock

__all__ = [
    "BatchBeliefs",
    "BeliefPropagation",
    "Beliefs",
    "Contradiction",
    "Enumeration",
    "Factor",
    "FactorGraph",
    "FactorNode",
    "Flooding",
    "Kernel",
    "Layered",
    "Schedule",
    "Table",
    "Variable",
    "VariableBlock",
    "cavity",
    "exp",
    "get_include",
    "kernel_variant",
    "kernel_variants",
    "log",
    "shared",
]
