"""Potential yield from a survey."""

from bayesfish.methods.survey_yield import monitoring  # noqa: F401 (a variant, which registers itself)
from bayesfish.methods.survey_yield.method import SurveyYield

__all__ = ["SurveyYield"]
