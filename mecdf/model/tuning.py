"""Every tuned number of the model, with its reason.

None of them is an option. They were chosen on the development scenarios, and a change to one needs
the held-out scenarios and the stored results run again. Guards against overflow and division by
zero, such as 1e-300, are not tuned and stay where they are used.

"Spread" is the readings' robust standard deviation, taken from their outer deciles. "SD" alone is
that of the error.
"""

from typing import NamedTuple

# Checks of a sample (sample.py) -------------------------------------------------------------------

# Fewer units, or a smaller effective sample, cannot show a distribution or its standard errors.
FEWEST_UNITS = 10
# The weights are far from a stated population size if they miss it by this share, and by this many
# of the standard errors that independent draws would have.
POPULATION_GAP, POPULATION_GAP_ERRORS = 0.05, 4
# Additive error describes readings poorly if this share of the population, and this many readings,
# are zero. If most are, it does not describe them at all.
MANY_ZEROS, FEWEST_ZEROS, MOSTLY_ZERO = 0.1, 10, 0.5
# An error that would make this share of the readings negative, and this many, is contradicted if
# none is. So many readings are enough to tell that share from.
MANY_NEGATIVE, FEWEST_NEGATIVE, ENOUGH_READINGS = 0.04, 7, 20_000

# The error's size and scale (error_size.py) -------------------------------------------------------

# The repeats of fewer units can say nothing of the error but its size.
FEWEST_REPEATED_UNITS = 12
# Where detection limits differ, the variance uses the readings within the limits of the first of
# these shares of the censored readings that leaves half of the repeated units.
LIMITS_RESPECTED = (0.9, 0.5, 0.0)
# Allowing for the limits raises the variance at most this many times. Beyond that it would rest on
# the assumed normal shape alone.
MOST_VARIANCE_RAISED = 4.0
# Powers are tried in this many steps from 0 to 1. So many units fix the power to well
# within a step.
POWER_STEPS, MOST_UNITS_FOR_SCALE = 20, 20_000
# In standard errors: the 5% level.
SIGNIFICANT_TREND = 1.96
# Nearer a detection limit than this many SDs, differences are cut short and say nothing of a trend.
CLEAR_OF_LIMIT = 2.0
# Under this share of the readings, negative ones may be codes or non-detects. More show a quantity
# that can be negative.
FEW_NEGATIVE = 0.1
# A power is ruled out if zeros, which are outliers on low powers, add more to the error variance.
ZEROS_MAY_ADD = 0.1

# The grid of true values (grid.py) ----------------------------------------------------------------

# There are BASE_CELLS + CELLS_GROWTH * n^(1/6) cells, so about 100. The work grows with their
# square, and deconvolution resolves detail only very slowly as n grows.
BASE_CELLS, CELLS_GROWTH, CELLS_POWER = 64, 9, 1 / 6
# Readings more spreads than this from the centre are outliers. They keep their weight where they
# are, because one blunder would otherwise stretch every smooth model to reach it.
FENCE = 7.0
# At most this many edges follow the outliers on each side, which is enough to place them.
OUTLIER_EDGES = 16
# A smaller error than this, in spreads or in steps between neighbouring floats, is
# lost in rounding.
LEAST_SD, LEAST_SD_IN_FLOAT_STEPS = 1e-7, 1e3
# Edges closer than this share of the least SD are one edge.
EDGE_TOLERANCE = 1 / 100
# So many quantiles stand for the readings, and so many points trace an even spacing of the axis.
QUANTILE_MARKS, EVEN_MARKS = 128, 200
# The part of the cells that follows the readings' density. The rest are spaced evenly, so that
# sparse tails have cells too.
DENSITY_PART = 0.45
# A reading's blur reaches this many SDs, so the spacing is traced there as well.
BLUR_REACH = 2.5
# A unit with more than a cell's share of the weight, and this many times the mean weight, makes a
# visible step in the curve, and gets edges of its own.
HEAVY_WEIGHT = 3
# Such edges lie this many SDs on either side, and only if the readings span BRACKET_SPAN SDs. With
# a larger error, the usual cells are already narrow enough.
BRACKET_REACH, BRACKET_SPAN = 5.0, 100
# An empty stretch of more SDs than this is a gap. Edges at these distances from its ends keep
# probability out of it. Only the widest gaps get them, or half as many in all but a small sample.
GAP_WIDTH, GAP_EDGES, MOST_GAPS = 12, (1.5, 5.0), 32
# Readings are smoothed over the nearest BLUR_NEIGHBOURS * sqrt(n) of them, and over at least
# FEWEST_BLUR_MARKS quantile marks, so that chance clumps vanish.
BLUR_NEIGHBOURS, FEWEST_BLUR_MARKS = 2, 8
# If that smoothing is narrower than this many spreads, the readings lie in separate narrow groups.
NARROW_GROUPS = 0.07
# A tied value was rounded from at most this many SDs away, unless the repeats show coarser
# rounding, and from at most this part of the way to its nearer neighbour.
ROUNDING_REACH, ROUNDING_PART = 2, 0.75
# Further detection limits are rounded to this many, as each needs an edge and a row of the kernel.
MOST_DETECTION_LIMITS = 24
# Censored readings are spread beyond their limit like a normal tail, only to place the cells. The
# normal is matched at these quantiles of the detected readings, and its extreme part is left out.
TAIL_MATCH, TAIL_LEFT_OUT = (0.1, 0.8), 0.01

# The bins of the readings (binning.py) and their likelihood (likelihood.py) -----------------------

# In SDs. Narrower bins would add under 0.4% to the information.
BIN_WIDTH = 0.2
# Further error variances are pooled into this many groups. Bins widen with the root of the number
# of groups, for speed; ten groups lose under 4% of the information.
MOST_ERROR_GROUPS = 10
# Groups are spaced geometrically in the variance plus this part of its mean, so that variances
# near zero do not take up most of them.
VARIANCE_OFFSET = 1 / 20
# Units are pooled if their posteriors differ by less than this in mean (in SDs) and in log SD.
POOL_GRAIN = 0.25
# Those posteriors use the readings' histogram as a prior. It is smoothed over this many cells on
# either side, and this much probability is spread evenly so that no cell is impossible.
POOL_SMOOTHING, POOL_FLOOR = 7, 1e-3
# In cells squared. It is added to a posterior's variance, which is zero inside a single cell.
POOL_LEAST_VARIANCE = 0.25

# The distribution of the true values (true_values.py) ---------------------------------------------

# The base shapes with long tails, as (stretch, skew) of a Johnson S_U curve: the normal, two with
# heavy tails, and three near-lognormals each way. The log prior odds against one, relative to the
# normal, are LONG_TAIL_COST * stretch.
LONG_TAILED = (
    *((stretch, 0.0) for stretch in (0.0, 0.5, 1.0)),
    *((stretch, skew) for stretch in (0.25, 0.5) for skew in (-2.0, 2.0)),
    *((0.9, skew) for skew in (-2.5, 2.5)),
)
LONG_TAIL_COST = 3
# Those with short tails, as (squeeze, skew), and the log prior odds against each. Their curve is
# continued as a line beyond SHORT_TAIL_END, where no probability is left.
SHORT_TAILED, SHORT_TAIL_COST, SHORT_TAIL_END = ((0.8, -0.7), (0.8, 0.0), (0.8, 0.7)), 1.5, 2.5
# Readings are skewed if one outer decile is this many times as far from the median as the other.
SKEWED = 1.25
# They then get lognormals that start at these quantiles of the short tail, because the error blurs
# such a start and the other shapes cannot move theirs. The start is rounded off over its distance
# from the median, divided by BOUND_SHARPNESS.
BOUND_LEVELS, BOUND_COST, BOUND_SHARPNESS = (0.01, 0.04, 0.08, 0.13, 0.19, 0.26, 0.34), 3.0, 30
# The typical size, tau, of the log density's departure from its base shape. None is 0: a sample can
# never show that a base shape is exact, and intervals that assume so do not cover.
DEPARTURES = (0.04, 0.1, 0.25, 0.6, 1.5)
# The same for the flexible models, which have no base shape and serve for clumps and edges.
FLEXIBLE_DEPARTURES, FLEXIBLE_COST = (1.5, 4.0, 10.0), 2.0
# The departure is a Gaussian process on normal scores within AXIS_END of 0, tabulated at
# AXIS_POINTS and cut to TERMS eigenfunctions. The flexible models' correlation length
# is the shorter.
AXIS_END, AXIS_POINTS, TERMS = 4.0, 201, 26
CORRELATION_LENGTH, FLEXIBLE_CORRELATION_LENGTH = 1.5, 0.8
# The prior SD of the linear term, which moves the distribution. That of the quadratic term is 1.
LOCATION_SD = 2
# The base shapes get at least this share of the observed variance, however large the error.
LEAST_RELIABILITY = 0.15
# So many units' worth of probability is spread over all cells, so that no reading is impossible.
STRAY_UNITS = 0.01
# Models with smaller odds against the best are left out of the average.
NEGLIGIBLE_ODDS = 3e-4
# A sample of over LARGE_SAMPLE is first fitted as if it had TRIAL_SIZE units. A smooth model that
# is then over TRIAL_MARGIN behind in log posterior would only be a slow loser, and is dropped.
LARGE_SAMPLE, TRIAL_SIZE, TRIAL_MARGIN = 10_000, 1_000.0, 5.0

# The optimiser (optimiser.py) ---------------------------------------------------------------------


class Search(NamedTuple):
    """When a search stops. Sizes are squared lengths of the next step, in posterior SDs."""

    most_steps: int
    settled: float  # it stops here, as the rest of the way is far less than the uncertainty
    converged: float  # if it stops for another reason, this near is good enough
    most_shortenings: int


TRUE_VALUES_SEARCH = Search(most_steps=50, settled=4e-3, converged=0.25, most_shortenings=20)
TRIAL_SEARCH = TRUE_VALUES_SEARCH._replace(most_steps=4)
# This one may stop sooner, because the posterior mean takes one more step from its mode.
ERROR_SEARCH = Search(most_steps=40, settled=0.4, converged=4.0, most_shortenings=12)
# A step must gain this part of what its slope promises (Armijo's rule). It is shortened by the
# first factor until it does, and the next one starts out longer by the second.
SUFFICIENT_GAIN, SHORTEN, LENGTHEN = 0.1, 0.4, 3
# After GRACE_STEPS, a model is pruned if it would be PRUNE_MARGIN behind the best in log evidence
# even after gaining HOPE times the size of its next step, or less if its steps are being shortened.
GRACE_STEPS, PRUNE_MARGIN, HOPE, HOPE_BY_LENGTH = 2, 10.0, 3, 5

# The error distribution (error_distribution.py, error_shape.py) -----------------------------------

# The shape "heavy": this share of the errors has this many times the others' SD.
CONTAMINATED_SHARE, CONTAMINATED_FACTOR = 0.1, 4
# A shape is held as its quantiles at so many normal scores within this of 0.
SHAPE_POINTS, SHAPE_END = 241, 6
# The spread is held at so many normal scores of the level within this of 0, and is constant beyond.
# So are the terms of the shape. Data seldom reach further.
LEVEL_POINTS, LEVEL_END = 57, 3.5
# Bell-shaped terms let the spread and the shape depart from their main terms: (number, outermost
# centre, width), on the axis of normal scores.
SPREAD_BELLS, SHAPE_BELLS = (4, 2.4, 1.0), (9, 3.0, 0.55)
# The terms for skew and tails level off at about these normal scores, so that no moment explodes.
SKEW_REACH, TAILS_REACH = 3, 2
# Bounds on the log spread and on the log slope of the quantiles, which keep a wild step finite.
MOST_LOG_SPREAD, MOST_LOG_SLOPE = 20, 8
# The least probability of any bin, so that one blunder cannot bend the error distribution.
BLUNDER_PROBABILITY = 1e-8
# The mean of more readings is given the shape of a mean of this many, which is nearly normal. The
# shape is found by a Fourier transform on this many points.
MOST_AVERAGED, CONVOLUTION_POINTS = 16, 4_096
# The relative standard error of an estimated variance counts for at most this, as a factor of
# e^3 = 20 either way already spans every useful answer.
MOST_RELATIVE_UNCERTAINTY = 3.0
# Derivatives with respect to the parameters are taken over this part of a standard error.
DERIVATIVE_STEP = 1e-4

# Its prior (error_prior.py) -----------------------------------------------------------------------

# Each feature of the error has a few alternatives: a probability, and for each parameter concerned
# the mean and SD of a normal prior. The first alternative is "hardly present", so that a feature
# which the repeats do not show costs little precision; the others hardly shrink one that they show.
Alternative = tuple[float, dict[str, tuple[float, float]]]
ERROR_PRIOR: tuple[tuple[Alternative, ...], ...] = (
    ((1.0, {"size": (0, 1.0)}),),
    (
        (0.6, {"shift": (0, 0.01), "shift by spread": (0, 0.01)}),
        (0.35, {"shift": (0, 0.25), "shift by spread": (0, 0.25)}),
        (0.05, {"shift": (0, 2.0), "shift by spread": (0, 1.0)}),
    ),
    (
        (0.55, {"trend": (0, 0.02), "curve": (0, 0.01), "bends": (0, 0.02)}),
        (0.35, {"trend": (0, 0.35), "curve": (0, 0.12), "bends": (0, 0.07)}),
        (0.1, {"trend": (0, 0.7), "curve": (0, 0.2), "bends": (0, 0.4)}),
    ),
    (
        (0.4, {"skew": (0, 0.02), "tails": (0, 0.1), "bumps": (0, 0.04)}),  # near normal
        (0.3, {"skew": (0, 0.04), "tails": (0.9, 0.5), "bumps": (0, 0.25)}),  # heavy-tailed
        (0.2, {"skew": (0, 0.4), "tails": (0, 0.25), "bumps": (0, 0.1)}),  # skewed
        (0.1, {"skew": (0, 0.4), "tails": (0.6, 0.9), "bumps": (0, 0.5)}),  # anything
    ),
)
# The same for the log ratio of a later reading's SD to a first one's. The second alternative is
# open only if their variances differ by VISITS_DIFFER standard errors.
LATER_PRIOR: tuple[Alternative, ...] = (
    (0.9, {"later spread": (0, 0.001)}),
    (0.1, {"later spread": (0, 0.8)}),
)
VISITS_DIFFER = 2.0
# An alternative whose prior SD is under this says that the feature is hardly present.
SLIGHT_SD = 0.1

# Learning it (learning.py) ------------------------------------------------------------------------

# With more repeated units, a fixed subsample serves. More would cost time and memory,
# and add little.
MOST_REPEATED_UNITS = 60_000
# From this many repeated units on, the error's form matters more than its precision. Only the
# excess is spent on survey weights, which never get the whole say, so that units
# without one still count.
AMPLE_REPEATS, MOST_WEIGHTING = 1_000, 0.99
# The first guess. The axis of levels goes through the readings' median and this quantile on either
# side, which are kept apart by at least the SD over this.
LEVEL_QUANTILE, LEVEL_STEP_DIVISOR = 0.07, 10
# Fewer differences than this start with no shift and no trend, and the trend is shrunk by as many.
FEW_DIFFERENCES = 20
# The size of the differences is their mean after capping at this quantile, which a few wild
# readings cannot spoil. For a normal, the SD is about the second number times that.
SIZE_CAP, SIZE_TO_SD = 0.9, 1.25
# The SD over this is added to a difference before taking its logarithm, as rounding
# makes some zero.
DIFFERENCE_DIVISOR = 20
# The search starts from moderately heavy tails, which real error nearly always has. Where skew
# replaces a trend, it starts from lighter ones and a skew of twice that trend, up to a bound.
START_TAILS, SKEWED_START_TAILS, SKEW_PER_TREND, MOST_START_SKEW = 0.5, 0.2, 2, 0.5
# Bins suit a normal error of this part of the SD, because heavy tails come with a narrow centre.
RESOLUTION = 0.8
# The models of the true values that have a say in the error, and how many of the best are kept.
# The others add little.
LEARNING_DEPARTURES, BEST_MODELS = (0.1, 0.6, 4.0), 6
# A second mode counts unless it is this far behind in log posterior, or this near in
# skew and trend.
MODE_MARGIN, SAME_MODE = 8.0, 0.08
# Laplace's approximation is trusted for a step up to this squared length, in posterior SDs.
TRUSTED_STEP = 8.0
# With ample repeats and at least this trend, the search starts again from OPPOSITE_TREND the other
# way. A mode that it finds counts if its trend differs by DISTANT_TREND and it has
# this probability.
MARKED_TREND, LEAST_MODE_PROBABILITY = 0.15, 0.005
OPPOSITE_TREND, DISTANT_TREND = 3 * MARKED_TREND, 2 * MARKED_TREND
# The uncertainty of the error's size is widened until two standard errors reach the chi-squared
# bound that is passed with this probability.
SIZE_BOUND_PROBABILITY = 0.05

# Long-run means (long_run.py) ---------------------------------------------------------------------

# Errors are cut back at the normal score that this many of the repeats would pass, within these
# bounds. The mean would otherwise hang on a far tail that is only assumed.
UNSEEN_REPEATS, TAIL_CUT_BOUNDS = 0.1, (3, 4.5)
# The same for a shape that was assumed, and so has no repeats to go by.
ASSUMED_TAIL_CUT = 4.0
# The mean rises with the level at least this fast, against its rise under a constant spread, and
# by at least this part of the least SD in each cell.
LEAST_RISE, LEAST_STEP = 0.3, 1 / 100
# A parameter, or the relative error variance, is moved by at most this to find its effect on means.
MOST_MEAN_STEP = 0.5

# Lone extreme readings (extremes.py) --------------------------------------------------------------

# Up to MOST_LONE readings on a side are lone extremes if they lie this many spreads from the
# median, and LONE_GAP times as far as the next. Nearer ones are within the models' own reach, and
# more of them are a tail or a group that the models can see.
MOST_LONE, LONE_DISTANCE, LONE_GAP = 4, 5.0, 1.5
# So many units are enough to place the bulk of a larger sample.
ENOUGH_FOR_BULK = 50_000
# Fewer units than this have no tails to compare.
FEWEST_FOR_TAILS = 30
# With this reliability in the tail, an extreme reading is as good as exact.
RELIABLE_TAIL = 0.9

# The fitted model (fitted.py) ---------------------------------------------------------------------

# The fit misses the readings if Kolmogorov's distance passes MISFIT / sqrt(n), as it does 0.3% of
# the time for a known distribution, and is large enough to see.
MISFIT, VISIBLE_MISFIT = 1.8, 0.002
# The fit has collapsed if this share of the population is in peaks that the error would flatten
# this many times, as it does a normal clump of a third of its SD. With an error of under
# VISIBLE_SD spreads, such a peak is a point on any plot.
SPIKE_SHARE, SPIKE_HEIGHT, VISIBLE_SD = 0.05, 3.0, 0.02
# This share of the readings at their lowest value is a point mass, and is blamed for a poor fit.
POINT_MASS = 0.05

# Wild readings in a regression (quadrature.py) ----------------------------------------------------

# After n repeated readings, an event that was never seen may still have a probability of 3 / n: the
# "rule of three". With few repeats that would be more than a rare tail, and so it has a maximum.
UNSEEN_WILD, MOST_WILD = 3, 0.01
# The SD of a wild error, as a multiple of the usual one.
WILD_FACTOR = 8

# Each unit's posterior (posteriors.py) ------------------------------------------------------------

# The pairs of draws of the coefficients, times the units, are about this many. A large sample
# leaves the coefficients little doubt, and so needs few; a small one gets at most MOST_DRAW_PAIRS.
UNIT_DRAWS, MOST_DRAW_PAIRS = 20_000, 100

# The smooth estimator (cdf/smooth.py, cdf/smooth_variance.py) -------------------------------------

# Thresholds are moved up by this many least SDs, so that an exact reading is at or below itself.
THRESHOLD_OFFSET = 6
# The curve is traced at this many points in each cell.
KNOTS_PER_CELL = 8
# With an error SD under this times spread * n^(-1/5), which is half of Silverman's bandwidth, the
# curve's slope would show single readings. The models' own density takes over, by this power.
DENSITY_BANDWIDTH, DENSITY_HANDOVER = 0.45, 4
