# Written by `python run.py reference` from each method's Options; do not edit.
from typing import Any, Literal

from bayesfish.methods.production import Production as _Production
from bayesfish.methods.catch_at_age import CatchAtAge as _CatchAtAge
from bayesfish.methods.equilibrium import Equilibrium as _Equilibrium
from bayesfish.methods.depletion import Depletion as _Depletion
from bayesfish.methods.catch_curve import CatchCurve as _CatchCurve
from bayesfish.methods.density import Density as _Density
from bayesfish.methods.suda import Suda as _Suda
from bayesfish.methods.tagging import Tagging as _Tagging
from bayesfish.methods.survey_yield import SurveyYield as _SurveyYield
from bayesfish.methods.natural_mortality import NaturalMortality as _NaturalMortality
from bayesfish.methods.growth import Growth as _Growth
from bayesfish.methods.per_recruit import PerRecruit as _PerRecruit
from bayesfish.methods.length_spr import LengthSPR as _LengthSPR
from bayesfish.methods.base import Method as Method
from bayesfish.study.file import Options as Options
from bayesfish.core.estimates import Classical as Classical
from bayesfish.registry import register as register
from bayesfish.registry import from_study as from_study
from bayesfish.assessed import Assessed as Assessed
from bayesfish.assessed import Projector as Projector
from bayesfish.sampling.fields import Data as Data
from bayesfish.sampling.fields import Priors as Priors
from bayesfish.sampling.fields import Unknown as Unknown
from bayesfish.sampling.fields import with_fields as with_fields
from bayesfish.sampling.graph import Graph as Graph
from bayesfish.sampling.graph import Inputs as Inputs
from bayesfish.study.priors import Parameter as Parameter
from bayesfish.study.priors import Prior as Prior
from bayesfish.study.priors import lognormal as lognormal
from bayesfish.study.priors import between as between
from bayesfish.study.priors import distribution as distribution
from bayesfish.study.priors import fixed as fixed
from bayesfish.fit import Fit as Fit
from bayesfish.registry import load as load
from bayesfish.core.errors import InputError as InputError
from bayesfish.core.errors import ConvergenceWarning as ConvergenceWarning
from bayesfish.analyses.sensitivities import sensitivity as sensitivity
from bayesfish.analyses.ensembles import compare as compare
from bayesfish.analyses.ensembles import ensemble as ensemble
from bayesfish.analyses.retrospective import retro as retro
from bayesfish.analyses.projection import project as project
from bayesfish.analyses.advice import advise as advise
from bayesfish.analyses.assessment import assess as assess
from bayesfish.analyses.batches import batch as batch
from bayesfish.analyses.calibration import calibrate as calibrate
from bayesfish.analyses.published import papers as papers

__version__: str
_HOMES: dict[str, str]

class Production(_Production):
    """Pella-Tomlinson biomass dynamics fitted to catches and indices of abundance.

    The table has year, catch, and index or effort. The yearly model is JABBA's, and the continuous one SPiCT's
    (Pedersen and Berg 2017).

        fit = bf.Production("data/yeh_liu_albacore.csv", priors={"r": bf.lognormal(0.3, cv=0.5)}).fit()

    Options:
        defaults (default 'assessed'): Which default priors: `assessed`, `lightly-fished` or `weak`.
        shape (default None): Of the production curve: `schaefer` (m = 2), `fox` (m = 1), a number, or
            `estimate`. By default 1.2, or `schaefer` with weak defaults.
        process_error (default True): False is the model with observation error alone.
        autocorrelated (default None): Whether good and bad years come in runs. They do by default, but
            not with weak defaults.
        q_drift (default None): Whether each index's catchability wanders. It does by default, but not
            with weak defaults, a shared q or no process error.
        min_sigma_obs (default 0.05): A floor under each index's error (log sd), added to it in
            variance.
        q_prior (default 'log-uniform'): `log-uniform`, or `uniform` to reproduce JABBA.
        catch_cv (default 0.0): A lognormal error in each catch.
        timing (default None): The part of the year that has gone when an index is taken: one for all,
            or by name. By default 0.
        shared_q (default None): Groups of indices with one q, as in `[["a", "b"]]`.
        shared_sigma (default None): Groups of indices with one sigma_obs.
        robust (default None): Student's t errors for the `index`, the `catch`, or if true for both.
        depletion_bounds (default None): `[low, high]`. Each year's log B/K beyond them counts as a
            normal deviation with precision 1,000, as with JABBA's P_bound. Projections and residuals do
            not apply them.
        p_lim (default 0.0): Below this B/K, production falls in proportion to the stock.
        status_of (default None): What priors.status is on: `depletion` (the default), `B_Bmsy` or
            `F_Fmsy`.
        status_year (default None): The year of priors.status. By default the last with a catch.
        observations (default []): Further estimates of the stock's `biomass`, `F`, `Z` or `SPR`: each a
            `quantity`, `year`, `value` and `cv`, or `from` an earlier fit.
        dynamics (default 'yearly'): `yearly`, or `continuous`, in which F is a process and the catch an
            observation.
        steps_per_year (default None): Of continuous time. By default 2, or as many more as the catches'
            periods need.
        reference_points (default 'deterministic'): `deterministic`, or in continuous time `stochastic`:
            those of the mean catch under process error.
        check_priors (default True): Whether to refuse a prior that the data make impossible, or that
            seems to be in other units.

    `table` is a path or a DataFrame. `priors` are by name: print the method to see them all.
    Other keywords are keys of a study file, such as `index`, `where`, `units` and `columns`.
    """

    def __init__(
        self,
        table: Any,
        *,
        priors: dict[str, Any] | None = None,
        defaults: Literal['assessed', 'lightly-fished', 'weak'] = 'assessed',
        shape: Literal['schaefer', 'fox', 'estimate'] | float | None = None,
        process_error: bool = True,
        autocorrelated: bool | None = None,
        q_drift: bool | None = None,
        min_sigma_obs: float = 0.05,
        q_prior: Literal['log-uniform', 'uniform'] = 'log-uniform',
        catch_cv: float = 0.0,
        timing: dict[str, float] | float | None = None,
        shared_q: list[list[str]] | None = None,
        shared_sigma: list[list[str]] | None = None,
        robust: Literal['index', 'catch'] | bool | None = None,
        depletion_bounds: tuple[float, float] | None = None,
        p_lim: float = 0.0,
        status_of: Literal['depletion', 'B_Bmsy', 'F_Fmsy'] | None = None,
        status_year: int | None = None,
        observations: list[Any] = [],
        dynamics: Literal['yearly', 'continuous'] = 'yearly',
        steps_per_year: int | None = None,
        reference_points: Literal['deterministic', 'stochastic'] = 'deterministic',
        check_priors: bool = True,
        **settings: Any,
    ) -> None: ...

class CatchAtAge(_CatchAtAge):
    """A state-space model of cohorts, fitted to catches at age and surveys. It follows Nielsen and Berg (2014).

    The table is a folder of Lowestoft files, their index file, or a table of catches by year and age.

        fit = bf.CatchAtAge("data/simulated_cod", plus_group=7, fbar=(3, 5)).fit()

    Options:
        plus_group (default None): The age that older fish are pooled with. By default the youngest that
            leaves 5% of the catch or less in it.
        fbar (default None): `[first, last]`: the ages whose mean F is Fbar. By default those that hold
            the middle 80% of the catch.
        M (default None): Natural mortality, in place of a table: one number, or one for each age from
            the first.
        maturity (default None): The share that is mature at each age from the first, in place of a
            table. The last holds for older ages.
        weight (default None): The weight of a fish at each age from the first, in place of a table. The
            last holds for older ages.
        timing (default None): The part of the year that has gone when a survey is made: one for all, or
            by name, in place of a column.
        closed_years (default None): The years in which nobody fished. Any other year whose catch is 0
            at every age was not sampled.
        shared_F (default None): Groups of ages with one F, as in `[[7, 8]]`. By default the last two.
        shared_q (default {}): For a survey by name, groups of ages with one catchability. By default
            its last two.
        shared_sigma (default {}): For `catch` or a survey by name, groups of ages with one error. Ages
            in no group share one more. By default a survey has one, and the catch has three: for the
            first age, the last two, and those between.
        correlated (default True): Whose errors in a year are correlated between ages: any of `catch`,
            `survival` and the surveys by name. True is for the surveys and survival, and false for
            none, as in SAM's default.
        robust (default False): Student's t errors, with `priors.nu` degrees of freedom.
        recruitment (default 'autoregressive'): `autoregressive` about a median, SAM's `random-walk`, or
            a relation to the spawning stock: `beverton-holt`, `ricker` or `hockey-stick`.
        Fmsy (default None): The agreed Fmsy, in place of the estimate.
        Blim (default None): The agreed limit for SSB, in place of the estimate.
        Btrigger (default None): The agreed SSB below which the advised F falls. By default 1.4 times
            Blim.
        spr (default 0.4): `Fspr` is the F that leaves this share of an unfished recruit's SSB.
        last_F (default None): F in the last year, for the classical VPA of a stock that has no survey
            and no effort.
        check_priors (default True): Whether to refuse a prior that the data make impossible, or that
            seems to be in other units.

    `table` is a path or a DataFrame. `priors` are by name: print the method to see them all.
    Other keywords are keys of a study file, such as `index`, `where`, `units` and `columns`.
    """

    def __init__(
        self,
        table: Any,
        *,
        priors: dict[str, Any] | None = None,
        plus_group: int | None = None,
        fbar: tuple[int, int] | None = None,
        M: float | list[float] | None = None,
        maturity: list[float] | None = None,
        weight: list[float] | None = None,
        timing: dict[str, float] | float | None = None,
        closed_years: list[int] | None = None,
        shared_F: list[list[int]] | None = None,
        shared_q: dict[str, list[list[int]]] = {},
        shared_sigma: dict[str, list[list[int]]] = {},
        correlated: bool | list[str] = True,
        robust: bool = False,
        recruitment: Literal['autoregressive', 'random-walk', 'beverton-holt', 'ricker', 'hockey-stick'] = 'autoregressive',
        Fmsy: float | None = None,
        Blim: float | None = None,
        Btrigger: float | None = None,
        spr: float = 0.4,
        last_F: float | None = None,
        check_priors: bool = True,
        **settings: Any,
    ) -> None: ...

class Equilibrium(_Equilibrium):
    """Catch rate against averaged effort, as if each year were at equilibrium.

    The table has year, catch and effort. The method is that of Yeh and Liu, Stock assessment of South Atlantic
    albacore by using production model analysis, 1967-1987.

        fit = bf.Equilibrium("data/yeh_liu_albacore.csv", k=4).fit()

    Options:
        shape (default 'schaefer'): Of the curve: `schaefer`, `fox`, Pella and Tomlinson's m, or
            `estimate`.
        k (default 1): The years over which effort is averaged, with Gulland's weights.
        check_priors (default True): Whether to refuse a prior that the data make impossible, or that
            seems to be in other units.

    `table` is a path or a DataFrame. `priors` are by name: print the method to see them all.
    Other keywords are keys of a study file, such as `index`, `where`, `units` and `columns`.
    """

    def __init__(
        self,
        table: Any,
        *,
        priors: dict[str, Any] | None = None,
        shape: Literal['schaefer', 'fox', 'estimate'] | float = 'schaefer',
        k: int = 1,
        check_priors: bool = True,
        **settings: Any,
    ) -> None: ...

class Depletion(_Depletion):
    """Leslie, DeLury and removal estimates of the number, or weight, of fish at the start.

    The table has the catch of each pass or period, and its effort if that varied. The classical estimators are
    Leslie's and DeLury's as in Ricker (1975), Moran and Zippin's, and Carle and Strub's.

        fit = bf.Depletion("data/exercise_depletion.csv", form="delury").fit()

    Options:
        form (default 'leslie'): `leslie`, `delury` or `removal`. Unless it is set, up to six whole
            counts at equal effort are a `removal`.
        braaten (default True): Whether catch and effort are summed to the middle of each period, and
            not to its start.
        weighted (default False): Whether catch rates are more precise at higher effort.
        M (default 0.0): A known natural mortality in each period.
        overdispersed (default False): For `removal`, whether fish are not caught independently
            (beta-binomial). The posterior alone changes.
        catchability (default 'constant'): `constant`; `first`, whose q differs by `first_ratio`; or
            `drift`, by which log q changes from first to last. The posterior alone changes.
        estimator (default None): The classical estimate of a `removal`: `moran-zippin` by default, or
            `carle-strub`, which exists even if the catches do not fall.
        pool_by (default None): The column that names the sites, to fit many at once.
        covariates (default []): Columns that change log q, by `effect` for a standard deviation of a
            number, or from a name's first value. The posterior alone changes.
        check_priors (default True): Whether to refuse a prior that the data make impossible, or that
            seems to be in other units.

    `table` is a path or a DataFrame. `priors` are by name: print the method to see them all.
    Other keywords are keys of a study file, such as `index`, `where`, `units` and `columns`.
    """

    def __init__(
        self,
        table: Any,
        *,
        priors: dict[str, Any] | None = None,
        form: Literal['leslie', 'delury', 'removal'] = 'leslie',
        braaten: bool = True,
        weighted: bool = False,
        M: float = 0.0,
        overdispersed: bool = False,
        catchability: Literal['constant', 'first', 'drift'] = 'constant',
        estimator: Literal['moran-zippin', 'carle-strub'] | None = None,
        pool_by: str | None = None,
        covariates: list[str] = [],
        check_priors: bool = True,
        **settings: Any,
    ) -> None: ...

class CatchCurve(_CatchCurve):
    """Total mortality Z and survival S.

    The table has catch by age or length, or a catch rate by date. The classical estimators are the log-linear
    regression, Chapman and Robson's, and Morita's ratio.

        fit = bf.CatchCurve("data/morita_catch_at_age.csv", form="cohorts", ages=(7, 11)).fit()

    Options:
        form (default 'ages'): `ages`, `cohorts`, `lengths` or `time`. A table of dates is `time` by
            default.
        ages (default None): `[first, last]` to fit. By default from the peak.
        lengths (default None): `[first, last]` to fit. By default from the class after the fullest to
            90% of Linf.
        class_width (default None): Of the classes that single fish, or uneven classes, are grouped in:
            those of an age-length key too.
        lengths_are (default None): What a bare number says of its length class. By default `centres`,
            and it is asked where that matters.
        add_aged_fish (default None): Whether data.lengths holds only the fish that were not aged. By
            default it is the whole sample.
        likelihood (default None): `poisson-lognormal`, `negative-binomial`, `poisson`, `lognormal`,
            `generalised-gamma` or `tweedie`. The default follows the form and the catches.
        z_by_age (default False): For cohorts, whether each age has its own Z.
        year_effects (default None): For cohorts, whether each year has its own catchability. It does by
            default.
        count_unit (default None): What one count is worth. By default 1, or 1,000 if every catch is a
            multiple of that.
        zero_below (default None): Under the lognormal, what a zero stands for. By default half the
            smallest catch.
        check_priors (default True): Whether to refuse a prior that the data make impossible, or that
            seems to be in other units.

    `table` is a path or a DataFrame. `priors` are by name: print the method to see them all.
    Other keywords are keys of a study file, such as `index`, `where`, `units` and `columns`.
    """

    def __init__(
        self,
        table: Any,
        *,
        priors: dict[str, Any] | None = None,
        form: Literal['ages', 'cohorts', 'time', 'lengths'] = 'ages',
        ages: tuple[int, int] | None = None,
        lengths: tuple[float, float] | None = None,
        class_width: float | None = None,
        lengths_are: Literal['centres', 'lower limits'] | None = None,
        add_aged_fish: bool | None = None,
        likelihood: Literal['poisson-lognormal', 'negative-binomial', 'poisson', 'lognormal', 'generalised-gamma', 'tweedie'] | None = None,
        z_by_age: bool = False,
        year_effects: bool | None = None,
        count_unit: float | None = None,
        zero_below: float | None = None,
        check_priors: bool = True,
        **settings: Any,
    ) -> None: ...

class Density(_Density):
    """A yearly index of abundance that allows for where and when the fleet fished.

    The table has logbook rows: a year with its quarter or month, a place, catch and effort. The method is Honma's,
    from Hayasi, Effort and cpue as measure of abundance.

        fit = bf.Density("data/simulated_longline.csv", standard_years=(1962, 1968)).fit()

    Options:
        standard_years (default None): `[first, last]`: years in which the grounds were well covered. By
            default all.
        factors (default []): Further columns, such as gear. Each level's effect is reported as `power`.
        standard (default None): The level of each factor in whose units `standard_effort` is given. By
            default the one with most effort.
        likelihood (default None): By default `negative-binomial` for counts, and `tweedie` for weights.
        square_size (default None): In degrees. By default the table's own grid, or 5.
        count_unit (default None): What one count is worth. By default 1, or 1,000 if every catch is a
            multiple of that.
        true_index (default {}): A simulated fishery's truth by year, for the figures.
        check_priors (default True): Whether to refuse a prior that the data make impossible, or that
            seems to be in other units.

    `table` is a path or a DataFrame. `priors` are by name: print the method to see them all.
    Other keywords are keys of a study file, such as `index`, `where`, `units` and `columns`.
    """

    def __init__(
        self,
        table: Any,
        *,
        priors: dict[str, Any] | None = None,
        standard_years: tuple[int, int] | None = None,
        factors: list[str] = [],
        standard: dict[str, str | int] | None = None,
        likelihood: Literal['negative-binomial', 'tweedie'] | None = None,
        square_size: float | None = None,
        count_unit: float | None = None,
        true_index: dict[str, float] = {},
        check_priors: bool = True,
        **settings: Any,
    ) -> None: ...

class Suda(_Suda):
    """Constant recruitment R, natural mortality M and catchability q. `Z` may be a fitted CatchCurve.

    The table has year, catch in numbers, and effort. The method is Suda's, from Morita, Approximate estimation of
    population parameters utilizing effort and catch data of the South Atlantic albacore stock.

        fit = bf.Suda("data/morita_catch_effort.csv", Z=0.805, Z_se=0.1, Z_effort=2470).fit()

    Options:
        Z (default None): A known total mortality. In Python it may be a catch curve's fit.
        Z_se (default None): The standard error of Z.
        Z_from (default None): A catch-curve study or result, whose posterior gives whichever of Z and
            Z_se is not set.
        Z_effort (required): The effort at which Z held.
        years (default None): `[first, last]` to fit; by default all. Earlier years still deplete the
            stock.
        earlier_effort (default 'estimate'): The steady effort before the first row: 0 for a stock that
            was unfished until then.
        autocorrelated (default True): Whether the catch's errors persist from year to year.
        printed_iterations (default {}): A paper's R, M and q by iteration, to show beside ours.
        check_priors (default True): Whether to refuse a prior that the data make impossible, or that
            seems to be in other units.

    `table` is a path or a DataFrame. `priors` are by name: print the method to see them all.
    Other keywords are keys of a study file, such as `index`, `where`, `units` and `columns`.
    """

    def __init__(
        self,
        table: Any,
        *,
        priors: dict[str, Any] | None = None,
        Z: float | None = None,
        Z_se: float | None = None,
        Z_from: str | None = None,
        Z_effort: float = ...,
        years: tuple[int, int] | None = None,
        earlier_effort: float | Literal['estimate'] = 'estimate',
        autocorrelated: bool = True,
        printed_iterations: dict[str, tuple[float, float, float]] = {},
        check_priors: bool = True,
        **settings: Any,
    ) -> None: ...

class Tagging(_Tagging):
    """Fishing and total mortality from tag returns, and the size of the tagged cohort.

    The table has tags released and recaptured, by age, by year or by sample. The classical estimators are Miyabe's
    for a cohort, that of Hoenig and others (1998) for several releases, and Chapman's and Schnabel's for a closed
    population.

        fit = bf.Tagging("data/miyabe_bluefin.csv", priors={"M": 0.18}).fit()

    Options:
        form (default 'cohort'): One `cohort`, releases in several `years`, or a `closed` population. By
            default it follows the table's columns.
        case (default 1): Miyabe's, for a cohort: 1 takes Z1 - F1 = Z2 - F2, and 2 takes F1/Z1 = F2/Z2.
        cohort_analyses (default {}): Other estimates of N1 by name, to be given the probability of
            exceeding each.
        check_priors (default True): Whether to refuse a prior that the data make impossible, or that
            seems to be in other units.

    `table` is a path or a DataFrame. `priors` are by name: print the method to see them all.
    Other keywords are keys of a study file, such as `index`, `where`, `units` and `columns`.
    """

    def __init__(
        self,
        table: Any,
        *,
        priors: dict[str, Any] | None = None,
        form: Literal['cohort', 'years', 'closed'] = 'cohort',
        case: Literal[1, 2] = 1,
        cohort_analyses: dict[str, float] = {},
        check_priors: bool = True,
        **settings: Any,
    ) -> None: ...

class SurveyYield(_SurveyYield):
    """MSY as a fraction of the stock's yearly deaths.

    The table has a survey's tows with their strata's areas, or estimates of biomass with their errors. The formulas
    are Gulland's and Cadima's.

        fit = bf.SurveyYield("data/simulated_survey.csv", priors={"M": bf.lognormal(0.4, cv=0.3)}).fit()

    Options:
        M (default None): Natural mortality, taken as exact. A prior for it carries its doubt.
        Z (default None): Total mortality, taken as exact, in place of M.
        catch (default None): The yearly catch of a fished stock, in place of a column.
        cv (default None): Of each estimate of biomass, in place of a column.
        by_year (default None): Whether to give a yearly index. By default for several years of tows.
        likelihood (default None): For tows `design-based` (the default), `generalised-gamma` or
            `tweedie`. For estimates `centred-lognormal` (the default) or `lognormal`.
        check_priors (default True): Whether to refuse a prior that the data make impossible, or that
            seems to be in other units.

    `table` is a path or a DataFrame. `priors` are by name: print the method to see them all.
    Other keywords are keys of a study file, such as `index`, `where`, `units` and `columns`.
    """

    def __init__(
        self,
        table: Any,
        *,
        priors: dict[str, Any] | None = None,
        M: float | None = None,
        Z: float | None = None,
        catch: float | None = None,
        cv: float | None = None,
        by_year: bool | None = None,
        likelihood: Literal['design-based', 'generalised-gamma', 'tweedie', 'centred-lognormal', 'lognormal'] | None = None,
        check_priors: bool = True,
        **settings: Any,
    ) -> None: ...

class NaturalMortality(_NaturalMortality):
    """A prediction of one stock's M. Its result can be another study's prior.

    The table has a row for the stock, with any of max_age, Linf, k and temperature, and a row with M for each similar
    species. Linf and k may be priors instead, as from a fit of growth. The relations are from Hamel and Cope (2022),
    Then and others (2015), Hoenig (1983) and Pauly (1980).

        fit = bf.NaturalMortality({"max_age": [15]}).fit()

    Options:
        estimator (default None): The classical M: `hamel-cope`, `then-age`, `hoenig`, `then-growth` or
            `pauly`. By default the first, or with no age `then-growth`.
        check_priors (default True): Whether to refuse a prior that the data make impossible, or that
            seems to be in other units.

    `table` is a path or a DataFrame. `priors` are by name: print the method to see them all.
    Other keywords are keys of a study file, such as `index`, `where`, `units` and `columns`.
    """

    def __init__(
        self,
        table: Any,
        *,
        priors: dict[str, Any] | None = None,
        estimator: Literal['hamel-cope', 'then-age', 'then-growth', 'hoenig', 'pauly'] | None = None,
        check_priors: bool = True,
        **settings: Any,
    ) -> None: ...

class Growth(_Growth):
    """Von Bertalanffy's growth, weight at length, or maturity, for all fish or by group.

    The table has a row for each fish, with age and length, length and weight, or maturity and length or age. The fit
    can be another study's prior.

        fit = bf.Growth("data/simulated_fish.csv", by="sex").fit()

    Options:
        form (default 'length'): `length` at age, `weight` at length, or `maturity`.
        by (default []): The column, or columns, whose groups each have a curve, such as `sex`.
        sampling (default None): How fish were chosen for ageing: `random`, or `by-length` class. By
            default the table shows which.
        plus_group (default None): The age that holds all older fish too, if the table does not mark it.
        maturity_by (default None): What maturity depends on. By default `length`, if the table has it.
        first_mature (default None): Where maturity is in numbered stages, the first mature one, such as
            3 or `III`.
        mature (default []): Where maturity is in named stages, all of the mature ones.
        check_priors (default True): Whether to refuse a prior that the data make impossible, or that
            seems to be in other units.

    `table` is a path or a DataFrame. `priors` are by name: print the method to see them all.
    Other keywords are keys of a study file, such as `index`, `where`, `units` and `columns`.
    """

    def __init__(
        self,
        table: Any,
        *,
        priors: dict[str, Any] | None = None,
        form: Literal['length', 'weight', 'maturity'] = 'length',
        by: list[str] = [],
        sampling: Literal['random', 'by-length'] | None = None,
        plus_group: float | None = None,
        maturity_by: Literal['length', 'age'] | None = None,
        first_mature: str | int | None = None,
        mature: list[str | int] = [],
        check_priors: bool = True,
        **settings: Any,
    ) -> None: ...

class PerRecruit(_PerRecruit):
    """Yield and spawning potential per recruit (Beverton and Holt 1957), with F0.1, F40% and the present F.

    It has no table. Its priors come from earlier fits, as with "from": [growth, mortality], or are given directly.

        fit = bf.PerRecruit(priors={"Linf": 60, "k": 0.2, "M": bf.lognormal(0.25, cv=0.3), "Lc": 30}).fit()

    Options:
        spr (default 0.4): The spawning potential ratio that `Fspr` leaves.
        max_age (default None): The age at which all fish have died. By default there is none.
        recruits (default 1.0): The number of fish at age 0 whose yield is given.
        check_priors (default True): Whether to refuse a prior that the data make impossible, or that
            seems to be in other units.

    `table` is a path or a DataFrame. `priors` are by name: print the method to see them all.
    Other keywords are keys of a study file, such as `index`, `where`, `units` and `columns`.
    """

    def __init__(
        self,
        table: Any,
        *,
        priors: dict[str, Any] | None = None,
        spr: float = 0.4,
        max_age: float | None = None,
        recruits: float = 1.0,
        check_priors: bool = True,
        **settings: Any,
    ) -> None: ...

class LengthSPR(_LengthSPR):
    """The spawning potential ratio (SPR), F/M and selectivity, from the lengths of the catch alone.

    The table has catch by length, or a row for each fish, for one year or many. The model is that of Hordyk and
    others (2016). It needs priors for Linf and L50.

        fit = bf.LengthSPR("data/simulated_fish.csv", priors={"Linf": bf.lognormal(60, cv=0.05), "L50": 33}).fit()

    Options:
        class_width (default None): Of the classes that single fish, or uneven classes, are grouped in.
        lengths_are (default None): What a bare number says of its length class. By default `centres`,
            and it is asked where that matters.
        check_priors (default True): Whether to refuse a prior that the data make impossible, or that
            seems to be in other units.

    `table` is a path or a DataFrame. `priors` are by name: print the method to see them all.
    Other keywords are keys of a study file, such as `index`, `where`, `units` and `columns`.
    """

    def __init__(
        self,
        table: Any,
        *,
        priors: dict[str, Any] | None = None,
        class_width: float | None = None,
        lengths_are: Literal['centres', 'lower limits'] | None = None,
        check_priors: bool = True,
        **settings: Any,
    ) -> None: ...
