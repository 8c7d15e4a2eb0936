"""One factor on 1,000 bits, which no table could hold."""

import at_most_one

import factorgraph as fg


class AtMostOne(fg.Factor):
    def log_weight(self, *bits):
        return fg.log(sum(bits) <= 1)

    def kernel(self):
        return fg.Kernel(at_most_one.KERNEL)


graph = fg.FactorGraph()
bits = graph.add_variables("bits", 1000)
graph.add(AtMostOne(list(bits)))
print(fg.BeliefPropagation(graph).run().marginal(bits[0])[1])  # 1 / 1001
