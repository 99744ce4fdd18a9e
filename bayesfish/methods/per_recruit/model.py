"""Nothing is observed here: the earlier fits were. The model is their joint posterior, and life.py does the rest."""

from bayesfish.sampling.graph import Graph


def define(g: Graph) -> None:
    for name in g.spec.priors:
        g.prior(name)
