"""Production in continuous time, and times within the year. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import bayesfish as bf
from bayesfish.methods.production.continuous_dynamics import next_step
from bayesfish.methods.production.dynamics import Process
from bayesfish.methods.production.stationary import reference_points
from bayesfish.sampling.accelerator.kernel import Kernel
from benchmarks.checklist import continuous
from tests.helpers import assert_recovers, stock_table

TABLE = stock_table(years=12)
CATCH, INDEX = TABLE[["year", "catch"]], TABLE[["year", "index"]]
QUARTERS = CATCH.loc[CATCH.index.repeat(4)].assign(quarter=[1, 2, 3, 4] * 12).reset_index(drop=True)
QUARTERS["catch"] *= np.tile([0.4, 0.3, 0.1, 0.2], 12)
MIXED = pd.concat([CATCH[:3], CATCH[4:6], QUARTERS[24:-1]]).reset_index(drop=True)  # one year and one quarter missing


def stock(catch=CATCH, **settings):
    return bf.Production(catch, **{"index": INDEX, "dynamics": "continuous"} | settings)


def test_an_index_may_start_before_the_catches():
    early = stock(CATCH[3:])
    unknown = stock(CATCH.assign(catch=CATCH["catch"].mask(CATCH.index < 3)))
    assert (
        early.years.tolist() == CATCH["year"].tolist() and "earlier catches were taken as unknown" in early.remarks[0]
    )
    assert Kernel(early.for_sampling()).logp(start := Kernel(unknown.for_sampling()).start())[0] == approx(
        Kernel(unknown.for_sampling()).logp(start)[0]
    )


@pytest.fixture(scope="module")
def seasonal():
    method, truths = continuous(np.random.default_rng(1), years=20, seasons=(1.8, 1.0, 0.4, 0.8))
    return method.fit(), truths


def test_a_seasonal_fishery_is_recovered(seasonal):
    fit, truths = seasonal
    assert_recovers(fit, 0.4, **truths)
    assert_recovers(fit, 0.15, **{f"season_factor[{i + 1}]": own for i, own in enumerate((1.8, 1.0, 0.4, 0.8))})


def test_a_saved_fit_projects_advises_and_repeats(seasonal, tmp_path):
    fit = bf.load(seasonal[0].save(tmp_path / "fit"))
    again = bf.from_study(tmp_path / "fit")
    assert again.inputs().data["log_catch_data"][1] == approx(seasonal[0].method.inputs().data["log_catch_data"][1])
    assert again.obs.timing.tolist() == [0.5] * 20 and "catch" in fit.plots()
    paths = bf.project(fit, [60], 3, F_Fmsy=1).paths.set_index(["strategy", "year", "quantity"])["median"]
    assert paths["catch 60", 2010, "B_Bmsy"] == approx(fit.series("B_Bmsy_end")[0, 0], rel=0.01)
    assert (paths["catch 60", 2011, "catch"], paths["1 Fmsy", 2011, "F_Fmsy"]) == approx((60, 1), rel=1e-3)
    advice = bf.advise(fit)
    assert advice.table.set_index("rule").loc["fmsy", "F_Fmsy"] == approx(1, rel=0.03)
    assert advice.residuals.groupby("series").size().to_dict() == {"catch": 76, "survey": 19}
    assert 0.75 < advice.residuals["residual"].std() < 1.25


def test_both_forms_give_the_density_of_the_equations():
    """With all at once: mixed and missing periods, catch CVs, effort, a timed index, p_lim and a status prior."""
    table = MIXED.assign(
        catch_cv=np.linspace(0, 0.3, len(MIXED)), effort=np.where(MIXED.index % 3, MIXED.index + 9.0, np.nan)
    )
    priors = {"status": bf.lognormal(0.5, sigma=0.3)}
    method = stock(
        table,
        timing={"index": 0.3},
        p_lim=0.45,
        defaults="weak",
        columns={"effort": "effort"},
        priors=priors,
        status_year=1990,
        steps_per_year=8,
        autocorrelated=True,
    )
    fast, plain, rng, dt = Kernel(method.for_sampling()), Kernel(method.model_spec()), np.random.default_rng(0), 1 / 8
    start = ((table["year"] - 1980 + (table["quarter"].fillna(1) - 1) / 4) * 8).astype(int)
    stop, fished = start + np.where(table["quarter"].isna(), 8, 2), table["effort"].notna()

    lognormal = {name: prior for name, prior in method.priors.items() if name != "rho_proc"}

    def equations(v):
        """The density of the logarithms of the positive parameters."""
        log_P = np.append(np.log(v["psi"]), v["log_P"])
        P, F = np.exp(log_P[:-1]), v["F_first"] * np.exp(np.append(0, v["log_F_change"].cumsum()[:-1]))
        F *= np.tile(np.repeat(v["season_factor"], 2), 12)

        r = v["r"] * np.minimum(P / 0.45, 1)
        net = r - F - v["sigma_proc"] ** 2 / 2  # the logistic curve's own rate
        noise = (np.diff(log_P) - net * dt + np.log1p(r * P * np.expm1(net * dt) / net)).reshape(12, 8)
        errors, rho, middle = noise.sum(axis=1), v["rho_proc"], np.exp((log_P[1:] + log_P[:-1]) / 2)
        # The years' errors are an AR(1) series, and each year's steps a Brownian bridge of 7 free values.
        years = stats.multivariate_normal(cov=v["sigma_proc"] ** 2 * rho ** abs(np.subtract.outer(*[range(12)] * 2)))
        within = v["sigma_proc"] * np.sqrt((1 - rho**2) * dt)
        bridges = -((noise - errors[:, None] * dt) ** 2).sum() / within**2 / 2 - 12 * 7 * np.log(within)
        caught, effort = (
            np.array([rate[a:b].sum() * dt for a, b in zip(start, stop, strict=True)])
            for rate in (F * middle * v["K"], F)
        )
        seen = np.interp(8 * (np.arange(12) + 0.3), range(97), log_P) + np.log(v["q"] * v["K"])
        terms = [
            *(stats.norm.logpdf(np.log(v[name]), *prior.arguments.values()) for name, prior in lognormal.items()),
            stats.norm.logpdf(v["log_season"], 0, 1.5),
            stats.norm.logpdf(v["log_F_change"], 0, v["sigma_F"] * dt**0.5),
            years.logpdf(errors) + bridges,
            stats.norm.logpdf(
                np.log(table["catch"] / caught), 0, np.sqrt(v["sigma_catch"] ** 2 + np.log1p(table["catch_cv"] ** 2))
            ),
            stats.norm.logpdf(np.log(table["effort"] / effort / v["q_effort"])[fished], 0, v["sigma_effort"]),
            stats.norm.logpdf(np.log(INDEX["index"]), seen, np.hypot(v["sigma_obs"], 0.05)),
        ]
        assert v["status"] == approx(P[80])
        return sum(map(np.sum, terms))

    def logit_jacobian(point, kernel, name):
        return np.sum(stats.logistic.logpdf(point[kernel.free[f"{name}_interval__"][0]]))

    gaps = []
    for point in plain.start() + rng.normal(0, 0.05, (3, plain.size)):
        v = plain.expand(point, ("posterior",))["posterior"]
        gaps.append(
            plain.logp(point)[0]
            - equations(v)
            - sum(logit_jacobian(point, plain, name) for name in ("log_q", "log_q_effort", "rho_proc"))
        )
    assert np.ptp(gaps) < 1e-6

    # The fast form has spare dimensions, which are standard normals: the sum of each year's steps of P, and the
    # change in the mean of F's walk from each span to the next.
    data, gaps = {name: values for name, (_, values) in fast.spec.data.items()}, []

    def image(point):
        v, parts = fast.expand(point, ("posterior",))["posterior"], dict(zip(fast.free, fast.split(point), strict=True))
        lengths, walk = data["span_steps"], parts["F_bridge"].cumsum() - parts["F_bridge"]
        spare = [
            np.bincount(data["step_year"], parts["P_bridge"]) / np.sqrt(8),
            np.diff(np.bincount(data["step_span"], walk) / lengths) / np.sqrt((lengths[1:] + lengths[:-1]) / 3),
        ]
        logs = [np.log(v[name]) for name in (*lognormal.keys() - {"status"}, "q", "q_effort")] + [v["rho_proc"]]
        return (
            np.hstack([*logs, v["log_P"], v["log_F_change"], parts["log_season_zerosum__"], *spare]),
            np.hstack(spare),
            v,
        )

    for point in fast.start() + rng.normal(0, 0.2, (3, fast.size)):
        jacobian = [(image(point + step)[0] - image(point - step)[0]) / 2e-5 for step in 1e-5 * np.eye(fast.size)]
        _, spare, v = image(point)
        gaps.append(fast.logp(point)[0] - np.linalg.slogdet(jacobian)[1] - equations(v) + spare @ spare / 2)
    assert np.ptp(gaps) < 1e-4


@pytest.mark.parametrize(("r", "m"), [(0.3, 0.5), (0.3, 1.0), (5.0, 2.0), (0.3, 30.0)])
@pytest.mark.parametrize("F", [0, 0.3, 2])
def test_a_step_solves_the_equation_however_fast_or_steep_the_growth(r, m, F):
    log_P, k = np.array([-3.0, -0.1, 0.1, 0.3]), m - 1 or 1e-9
    exact = solve_ivp(lambda _, x: -r * np.expm1(k * x) / k - F, (0, 0.5), log_P, "LSODA", rtol=1e-9, atol=1e-9)
    assert next_step(log_P, F, Process(r, 1.0, m, dt=0.5)) == approx(exact.y[:, -1], abs=1e-6)


def test_stochastic_reference_points_are_near_those_that_spict_prints_where_the_noise_is_small():
    """From SPiCT's summary of the Namibian hake with n estimated."""
    Bmsy, Fmsy, m = 1352.9104850, 0.1943639, 2.7539443
    found = reference_points(Fmsy * m, Bmsy * m ** (1 / (m - 1)), m, 0.0576021)
    assert found == approx((1345.3076080, 0.1929259, 259.5336850), rel=2e-3)


@pytest.mark.parametrize("m", [0.3, 0.9, 1.0, 1.2, 2.0, 4.0])
def test_stochastic_reference_points_are_the_peak_of_the_stationary_yield(m):
    """By quadrature of the stationary density of log P, for r 0.4, K 100 and a noise of 0.35."""
    x, k = np.linspace(-400, 12, 40_000), m - 1 or 1e-6

    def mean_biomass(F):
        logs = 2 / 0.35**2 * (-0.4 / k * (np.expm1(k * x) / k - x) - (F + 0.35**2 / 2) * x)
        return 100 * np.average(np.exp(x), weights=np.exp(logs - logs.max()))

    F = minimize_scalar(lambda F: -F * mean_biomass(F), bounds=(0, 0.4 / k - 0.07 if m > 1.5 else 1.8)).x
    assert reference_points(0.4, 100, m, 0.35) == approx((mean_biomass(F), F, F * mean_biomass(F)), rel=2e-3)


def test_a_stock_whose_noise_outweighs_its_growth_has_no_yield():
    assert reference_points(0.1, 100, 2.0, 0.45) == (0, 0, 0) and min(reference_points(0.1, 100, 2.0, 0.44)) > 0


def test_periods_are_read_from_quarters_decimal_years_or_durations():
    decimal = MIXED.assign(year=MIXED["year"] + (MIXED["quarter"].fillna(1) - 1) / 4).drop(columns="quarter")
    lengths = decimal.assign(dtc=np.where(MIXED["quarter"].isna(), 1, 0.25))
    expected = stock(MIXED)
    for table in (decimal, lengths, lengths.sample(frac=1, random_state=0)):
        pd.testing.assert_frame_equal(*(own.tables["file"].reset_index(drop=True) for own in (stock(table), expected)))
    assert expected.catch == approx(CATCH["catch"].mask(CATCH.index.isin([3, 11])).to_numpy(), nan_ok=True)
    assert (expected.grid.seasons, stock().grid.seasons, stock(steps_per_year=3).grid.per_year) == (4, 1, 3)
    assert bf.Production(QUARTERS, index=INDEX).catch == approx(CATCH["catch"])


@pytest.mark.parametrize("dynamics", ["yearly", "continuous"])
def test_an_index_takes_its_time_from_decimal_years_its_own_column_or_the_option(dynamics):
    ways = [
        {"index": INDEX.assign(year=INDEX["year"] + 0.75)},
        {"index": pd.DataFrame({"timeI": INDEX["year"] + 0.75, "index": INDEX["index"]})},
        {"timing": {"index": 0.75}},
    ]
    for way in ways:
        method = stock(dynamics=dynamics, **way)
        assert method.obs.time.tolist() == approx(np.arange(12) + 0.75) and method.state_years[-1] == 1992
        assert method.with_tables(method.tables).obs.time.tolist() == approx(np.arange(12) + 0.75)


def test_the_classical_fit_finds_the_truth_from_an_exact_mid_year_index():
    catch, B = np.interp(range(15), [0, 7, 14], [40, 160, 50]), [1000.0]
    for taken in catch:
        B.append(B[-1] + 0.4 * B[-1] * (1 - B[-1] / 1000) - taken)
    table = {"year": range(2000, 2015), "catch": catch, "index": np.sqrt(np.multiply(B[:-1], B[1:]))}
    timed, untimed = (
        bf.Production(table, priors={"psi": 1}, shape=2, timing={"index": t}).classical() for t in (0.5, 0)
    )
    assert (timed["r"], timed["K"]) == approx((0.4, 1000), rel=1e-3) and abs(untimed["r"] / 0.4 - 1) > 0.05


def test_effort_with_no_index_is_an_observation_of_f():
    method = bf.Production(CATCH.assign(effort=CATCH["catch"] / INDEX["index"]), dynamics="continuous")
    assert not method.series and not method.is_catch_only and "sigma_effort" in method.priors


def test_a_scenario_may_change_the_dynamics():
    there = bf.Production(TABLE).varied({"options.dynamics": "continuous"})
    assert isinstance(there, bf.Production) and "sigma_F" in there.priors
    assert "sigma_F" not in there.varied({"options.dynamics": "yearly"}).priors


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"catch": pd.concat([QUARTERS, CATCH[5:6]])}, "periods overlap"),
        ({"catch": CATCH.assign(duration=[1] * 11 + [1.5])}, "row 12: .*past the end of its year"),
        (
            {"catch": pd.concat([CATCH[:10], pd.DataFrame({"year": [1990, 1990.5, 1991], "catch": 9})])},
            "Add a duration",
        ),
        ({"catch": CATCH.assign(catch=0)}, "every catch is zero"),
        ({"catch": QUARTERS, "steps_per_year": 6}, "splits a catch's period"),
        ({"index": INDEX.assign(year=INDEX["year"] + 3.5)}, "1993 and 1994 lie outside the series"),
        ({"autocorrelated": True, "reference_points": "stochastic"}, "are for independent process errors"),
        ({"timing": {"index": 1.25}}, "options.timing.index is 1.25"),
        ({"timing": {"indx": 0.25}}, "there is no index 'indx'. Did you mean 'index'"),
        ({"timing": {"index": 0.2}, "index": INDEX.assign(year=INDEX["year"] + 0.5)}, "already gives the times"),
        ({"process_error": False}, "always has process error"),
        ({"reference_points": "stochastic", "dynamics": "yearly"}, "continuous"),
    ],
)
def test_bad_input_is_refused_before_sampling(settings, message):
    with pytest.raises(bf.InputError, match=message):
        stock(**settings)


def test_peels_and_calibration_use_the_same_process(seasonal):
    method = seasonal[0].method
    peeled = bf.retro(method.varied({"sampler.draws": 150, "sampler.tune": 150}), peels=1).fits[1]
    assert (len(peeled.method.periods), peeled.method.obs.time[-1]) == (76, 18.5)
    from bayesfish.sampling.predictive import simulate_prior

    method = method.varied({"options.defaults": "weak"})
    drawn = simulate_prior(method, method.inputs().coords, 300, np.random.default_rng(0))
    observed = method.as_observed({name: values[0] for name, values in drawn.items()})
    assert np.log(observed.periods["catch"]).tolist() == approx(drawn["log_catch"][0])
    middles = np.log(drawn["biomass"][:, 1:] * drawn["biomass"][:, :-1]) / 2
    errors = (drawn["log_index"] - np.log(drawn["q"]) - middles) / np.hypot(drawn["sigma_obs"], 0.05)
    assert 0.95 < stats.iqr(errors) / 1.349 < 1.3  # a little over 1, for the process error within the year


def test_a_time_column_of_years_serves_in_a_catch_table_and_a_long_index_table():
    years = np.arange(1990, 2000)
    catch = pd.DataFrame({"time": years, "catch": np.linspace(10, 30, 10)})
    index = pd.DataFrame(
        {"series": ["a"] * 10 + ["b"] * 10, "timeI": [*years, *years + 0.5], "obsI": range(40, 20, -1)}
    )
    method = bf.Production(catch, index=index, dynamics="continuous")
    assert method.series == ["a", "b"] and list(method.years) == list(years)
    assert list(method.obs.timing) == [0] * 10 + [0.5] * 10
    with pytest.raises(bf.InputError, match="no year column"):
        bf.Production(catch.assign(time=range(10)), index=index)
