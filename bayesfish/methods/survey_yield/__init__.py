"""Potential yield from a survey."""

from bayesfish.methods.survey_yield.method import SurveyYield

__all__ = ["SurveyYield"]
