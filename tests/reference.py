"""Slow, plain versions of the algorithms, which share no code with the packages."""

import itertools

import numpy as np
from scipy.special import logsumexp


def plain_model(graph):
    """A graph as log priors, and (variable indices, log table) pairs."""
    priors = [variable.log_prior for variable in graph.variables]
    factors = [([v.index for v in node.neighbours], node.log_weights) for node in graph.factors]
    return priors, factors


def log_weights_of_all_assignments(graph):
    priors, factors = plain_model(graph)
    joint = np.empty([len(prior) for prior in priors])
    for states in itertools.product(*map(range, joint.shape)):
        joint[states] = sum(prior[state] for prior, state in zip(priors, states, strict=True))
        joint[states] += sum(table[tuple(states[v] for v in scope)] for scope, table in factors)
    return joint


def flooding_log_beliefs(graph, iterations, rule="sum-product", damping=0.0):
    """Textbook belief propagation, one message at a time."""
    priors, factors = plain_model(graph)
    reduce = logsumexp if rule == "sum-product" else np.max
    inbox = [{} for _ in priors]
    for place, (scope, _) in enumerate(factors):
        for v in scope:
            inbox[v][place] = np.zeros(len(priors[v]))

    for _ in range(iterations):
        fresh = [{} for _ in priors]
        for place, (scope, table) in enumerate(factors):
            sent = [priors[v] + sum(m for f, m in inbox[v].items() if f != place) for v in scope]
            for slot, v in enumerate(scope):
                others = tuple(axis for axis in range(len(scope)) if axis != slot)
                product = table + sum(np.ix_(*sent)[axis] for axis in others)
                message = reduce(product, axis=others) if others else product
                if damping:
                    message = damping * inbox[v][place] + (1 - damping) * message
                fresh[v][place] = message - message.max()
        inbox = fresh
    return [prior + sum(messages.values()) for prior, messages in zip(priors, inbox, strict=True)]
