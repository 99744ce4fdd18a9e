"""Length at age, weight at length, and maturity, from measured fish."""

from bayesfish.methods.growth.maturity import Maturity
from bayesfish.methods.growth.method import Growth
from bayesfish.methods.growth.weight import Weight

__all__ = ["Growth"]

Growth.forms = {
    Weight: lambda options, _table: options.form == "weight",
    Maturity: lambda options, _table: options.form == "maturity",
}
