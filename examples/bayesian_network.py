"""Why is the grass wet? A Bayesian network is a factor graph of conditional probabilities."""

import factorgraph as fg

graph = fg.FactorGraph()
cloudy = graph.add_variable("cloudy", (False, True), prior=[0.5, 0.5])
sprinkler, rain, wet = (graph.add_variable(n, (False, True)) for n in ("sprinkler", "rain", "wet"))
graph.add(fg.Table([cloudy, sprinkler], [[0.5, 0.5], [0.9, 0.1]]))
graph.add(fg.Table([cloudy, rain], [[0.8, 0.2], [0.2, 0.8]]))


class NoisyOr(fg.Factor):
    """Each cause that is present fails on its own, with the probability `failure`."""

    failure: float

    def log_weight(self, effect, *causes):
        none_works = self.failure ** sum(causes)
        return fg.log(1 - none_works if effect else none_works)


graph.add(NoisyOr([wet, sprinkler, rain], failure=0.1))

for algorithm in (fg.JunctionTree, fg.BeliefPropagation, fg.Gibbs):
    beliefs = algorithm(graph).run(evidence={wet: True})
    print(f"{algorithm.__name__}: P(rain | wet) = {beliefs.marginal(rain)[1]:.3f}")
