"""What is measured on a population. Arrays of log weights here are (values, count)."""

import numpy as np

from factorgraph._types import Ints, Reals
from factorgraph.cavity.population import Population
from factorgraph.kernels.rows import to_log_weights
from factorgraph.kernels.statistics import factor_statistics
from factorgraph.logspace import expectation

_TIE, _NEGLIGIBLE = 1e-12, -50.0  # in logs

# Rounding bounds it from below, and the curvature of the rules from above.
_PERTURBATION = 1e-6
_SWEEPS_TO_ALIGN = 8
_SWEEPS_OF_GROWTH = 16


def by_value(rows: Reals, states: int) -> Reals:
    """Log weights that peak at 0. NumPy is far quicker along a first axis than a short last one."""
    if states == 2:
        return np.minimum([rows[:, 0], -rows[:, 0]], 0)
    return np.ascontiguousarray(to_log_weights(rows, states).T)


def summary(totals: Reals, planted: Ints, states: int) -> Reals:
    """The overlap, the beliefs' squared distance from even (1 if certain), and their mean."""
    logs = by_value(totals, states)
    best = logs > -_TIE
    right = best.take(planted * len(planted) + np.arange(len(planted))) / best.sum(axis=0)
    beliefs = np.exp(logs.clip(_NEGLIGIBLE).astype(np.float32))  # several times quicker
    beliefs /= beliefs.sum(axis=0)
    overlap = (states * right.mean() - 1) / (states - 1)
    spread = np.square(states * beliefs - 1).mean() / (states - 1)
    return np.array([overlap, spread, *beliefs.mean(axis=1)], float)


def _normalised(logs: Reals, maximise: bool) -> tuple[Reals, Reals, float]:
    """Probabilities, their logs, and the sum of the logs of what normalised them."""
    peaks = logs.max(axis=0)
    shifted = logs - peaks
    weights = np.exp(shifted)
    sums = weights.sum(axis=0)
    log_sums = np.log(sums)
    weights /= sums
    shifted -= log_sums
    return weights, shifted, peaks.sum() + (0 if maximise else log_sums.sum())


def thermodynamics(population: Population, messages: Reals, rng: np.random.Generator) -> Reals:
    """Makes one sweep, and gives Bethe's ln Z, mean log weight and entropy for each variable."""
    states, real = population.states, len(population.owners)
    wiring = population.draw(rng)
    sent = by_value(messages, states)
    log_sum_of_factors, log_weight_of_factors = np.sum(
        [
            factor_statistics(
                group, [sent.take(slot, axis=1).T for slot in edges], population.maximise
            )
            for group, edges in wiring.groups
        ],
        axis=0,
    )
    population.update_factors(messages, wiring)
    received = by_value(messages, states)
    population.update_variables(messages, wiring)

    priors = np.atleast_2d(wiring.log_priors).T
    count = len(population.planted)
    totals = priors + [np.bincount(population.owners, row[:real], count) for row in received]
    beliefs, log_beliefs, log_sum_of_variables = _normalised(totals, population.maximise)
    edge_beliefs, log_edge_beliefs, log_sum_of_edges = _normalised(
        sent + received, population.maximise
    )
    share = real / len(messages)  # the spare edges add a little too many factors
    log_partition = log_sum_of_variables + share * (log_sum_of_factors - log_sum_of_edges)
    log_weight = share * log_weight_of_factors + expectation(beliefs, priors, None)
    # From the nodes' own entropies: ln Z less the mean log weight is far noisier when cold.
    of_factors = log_sum_of_factors - log_weight_of_factors - expectation(edge_beliefs, sent, None)
    entropy = share * (of_factors + expectation(edge_beliefs, log_edge_beliefs, None))
    entropy -= expectation(beliefs, log_beliefs, None)
    return np.array([log_partition / count, log_weight / count, entropy / count])


def perturbation_growth(population: Population, messages: Reals, rng: np.random.Generator) -> Reals:
    """The factor by which the squared distance to a twin population grows, sweep by sweep."""
    difference = rng.standard_normal(messages.shape)
    growths = []
    for _ in range(_SWEEPS_TO_ALIGN + _SWEEPS_OF_GROWTH):
        size = np.sqrt(np.square(difference).mean())
        if size == 0:
            return np.zeros(_SWEEPS_OF_GROWTH)
        # Fresh signs keep out the uniform mode, which measures the ordinary susceptibility.
        twin = messages + difference * rng.choice([-1, 1], (len(messages), 1)) * (
            _PERTURBATION / size
        )
        wiring = population.draw(rng)
        population.sweep(messages, wiring)
        population.sweep(twin, wiring)
        with np.errstate(invalid="ignore"):  # certain messages do not differ
            difference = np.nan_to_num(twin - messages, posinf=0, neginf=0)
        if population.states > 2:
            difference -= difference.mean(axis=1, keepdims=True)
        growths.append(np.square(difference).mean() / _PERTURBATION**2)
    return np.array(growths[_SWEEPS_TO_ALIGN:])
