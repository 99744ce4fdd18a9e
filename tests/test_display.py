"""What Python says of itself: help, the generated reference, notebooks' displays, and ArviZ's view of a fit."""

import inspect
import pydoc

import arviz as az
import numpy as np
import pytest
from pytest import approx

import bayesfish as bf
from bayesfish.analyses.loo import loo_table
from bayesfish.analyses.result import Analysis
from bayesfish.study.described import options_of
from manual.reference import METHODS, WRITTEN
from tests.helpers import BASS, ROOT


@pytest.mark.parametrize("name", METHODS)
def test_help_gives_each_option_with_its_default_and_meaning_and_an_example_that_builds(name, monkeypatch):
    kind = METHODS[name]
    text, parameters = (
        " ".join(pydoc.plain(pydoc.render_doc(kind)).replace("|", "").split()),
        inspect.signature(kind).parameters,
    )
    for option in options_of(kind.Options):
        assert option.meaning and option.meaning in text, option.name
        assert option.default is inspect.Parameter.empty or parameters[option.name].default == option.default
    monkeypatch.chdir(ROOT)
    (example,) = (line for line in kind.__doc__.splitlines() if "fit = " in line)
    assert isinstance(eval(example.strip().removeprefix("fit = ").removesuffix(".fit()")), kind)


@pytest.mark.parametrize("file", WRITTEN)
def test_the_generated_reference_is_current(file):
    assert (ROOT / file).read_text("utf-8") == WRITTEN[file](), "Run: python run.py reference"


def test_every_public_name_has_a_docstring():
    named = {name: getattr(bf, name) for name in bf.__all__}
    for kind in (bf.Method, bf.Fit, bf.Prior, bf.Classical, bf.Graph, *Analysis.__subclasses__()):
        members = inspect.getmembers(kind, lambda own: inspect.isfunction(own) or hasattr(own, "__set_name__"))
        named |= {f"{kind.__name__}.{name}": member for name, member in members if name[0] != "_"}
    assert not [name for name, own in named.items() if not inspect.getdoc(own)]


def test_a_method_a_fit_and_an_analysis_show_themselves(stock_fit):
    method, fit, advice = (
        own._repr_html_() for own in (bf.Depletion(BASS, title="<b>"), stock_fit, bf.advise(stock_fit))
    )
    assert all("<img" in html and "<table" in html and "<html" not in html for html in (method, fit, advice))
    assert "prior for" in method and "&lt;b&gt;" in method and "MSY is" in fit and 'box sound">Converged' in fit
    assert "the catch in 2010 is" in advice and "change in biomass" in advice


def test_a_figure_shows_itself_without_pyplot(stock_fit):
    assert stock_fit.plot("catch")._repr_png_().startswith(b"\x89PNG")


def test_a_fit_that_failed_shows_no_estimates():
    with pytest.warns(bf.ConvergenceWarning):
        html = bf.Depletion(BASS).fit(draws=20)._repr_html_()
    assert "NOT CONVERGED" in html and "<table" not in html


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_scores_all_of_a_continuous_fits_observations_or_one_kind():
    fit = bf.load(ROOT / "tests" / "fixtures" / "release_30a37c6" / "continuous")

    def elpd(**settings):
        found = az.loo(fit.idata, **settings)
        return found.elpd if hasattr(found, "elpd") else found.elpd_loo

    assert elpd() == approx(elpd(var_name="log_catch") + elpd(var_name="log_index"))
    assert elpd() == approx(loo_table({"a": fit, "b": fit})["elpd_loo"].iloc[0], rel=1e-3)
    assert np.array_equal(fit.idata.log_likelihood["log_catch"], fit.draws.groups["log_likelihood"]["log_catch"])
