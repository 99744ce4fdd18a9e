"""What the production models are given: their data, switches and parameters."""

from bayesfish.sampling.fields import Data, Priors, Unknown
from bayesfish.sampling.maths import Array


class StockData(Data):
    """A state is the biomass at the start of a year, or of a step in continuous time."""

    catch: Array
    catch_sigma: Array
    catch_sd_factor: Array  # by year, or by period in continuous time
    p_lim: Array
    lowest_depletion: Array
    highest_depletion: Array
    recent_weight: Array  # of each year, in the mean that `fishing` is
    status_state: Array
    recent_state: Array  # the year of `recent_B_Bmsy`
    seen_kind: Array  # these four are observations.py's
    seen_weight: Array
    seen_data: Array
    seen_sd: Array
    log_index_data: Array
    known_variance: Array
    index_sd_factor: Array
    log_q_effect: Array  # zeros, for an extension to replace
    obs_year: Array
    obs_series: Array
    obs_state: Array  # the state before each index value
    obs_next: Array
    obs_share: Array  # how far the value lies towards the next
    obs_gap: Array  # years since the series' last value
    series_length: Array
    q_source: Array  # the series from which each takes its q
    sigma_source: Array
    typical_log_q: Array
    typical_r: Array
    typical_K: Array
    K_weight: Array  # these six are stated_size.py's
    seen_size_weight: Array
    q_weight: Array
    widened_mu: Array
    widened_sigma: Array
    widened_nu: Array
    is_size_stated: bool
    shape: str
    q_prior: str
    status_of: str
    process_error: bool
    catch_error: bool
    has_index: bool
    has_observations: bool
    q_by_index: bool  # whether any index has a prior of its own for q, or shares q
    sigma_by_index: bool
    robust_index: bool
    is_limited: bool
    is_bounded: bool


class ContinuousData(StockData):
    dt: Array
    year_state: Array
    step_year: Array
    step_season: Array
    step_period: Array
    step_is_open: Array
    season_is_open: Array
    catch_period: Array
    effort_period: Array
    log_catch_data: Array
    catch_variance: Array
    log_effort_data: Array
    typical_log_q_effort: Array
    seasons: bool
    stochastic: bool
    robust_catch: bool


class StockPriors(Priors):
    """priors.py has their meanings. Where a reference point is stochastic, its prior is on the deterministic one."""

    r: Unknown
    K: Unknown
    Fmsy: Unknown
    MSY: Unknown
    deterministic_Fmsy: Unknown
    deterministic_MSY: Unknown
    m: Unknown
    psi: Unknown
    sigma_proc: Unknown
    var_proc: Unknown
    rho_proc: Unknown
    fishing: Unknown
    recent_B_Bmsy: Unknown
    status: Unknown
    q: Unknown
    sigma_obs: Unknown
    usual_q: Unknown  # where some indices have priors of their own
    usual_sigma_obs: Unknown
    usual_alpha: Unknown
    alpha: Unknown
    beta: Unknown
    nu: Unknown
    sigma_q: Unknown
    F_first: Unknown
    sigma_F: Unknown
    sigma_catch: Unknown
    sigma_effort: Unknown
