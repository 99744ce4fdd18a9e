"""Potential yield from a survey."""

from bayesfish.methods.survey_yield.method import SurveyYield
from bayesfish.methods.survey_yield.monitoring import Monitoring, is_by_year

__all__ = ["SurveyYield"]

SurveyYield.forms = {Monitoring: is_by_year}
