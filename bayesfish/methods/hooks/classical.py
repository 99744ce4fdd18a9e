"""A method's published estimator."""

from abc import ABC, abstractmethod

from bayesfish.methods.classical import Classical


class ClassicalHooks(ABC):
    level: float  # of its intervals

    @abstractmethod
    def classical(self) -> Classical:
        """The published estimator."""
