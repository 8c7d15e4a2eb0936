"""The paper's twelve figures, drawn from what `replica` and `Decoder` compute."""

from collections.abc import Callable

from sourlas.figures import decoding, diagrams, equilibrium
from sourlas.figures.sheet import Sheet

FIGURES: dict[int, Callable[[Sheet], None]] = {
    1: diagrams.transmission,
    2: equilibrium.naive_mean_field,
    3: diagrams.neighbourhood,
    4: equilibrium.temperature_and_noise,
    5: equilibrium.fields,
    6: equilibrium.rate_and_noise,
    7: equilibrium.finite_k,
    8: equilibrium.gaussian_channel,
    9: diagrams.belief_network,
    10: decoding.two_body,
    11: decoding.five_body,
    12: decoding.basins,
}


def draw(number: int, quick: bool, seed: int) -> Sheet:
    sheet = Sheet(number, quick, seed)
    FIGURES[number](sheet)
    return sheet
