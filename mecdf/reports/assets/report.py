# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown] tags=["remove-cell"]
# **This is mecdf's report template.** Each cell after the parameters shows one section: reorder or
# delete them, and add Markdown or code of your own. The page shows text and outputs, never code,
# and leaves out cells tagged `remove-cell`, such as this one.
#
# Run it with `mecdf report FILE ... --template THIS_FILE --out DIR`, with papermill, or here.
# The parameters are the options of `mecdf estimate --help`, and `None` means the default.
# With no `file`, it reports on the example survey.

# %%
from mecdf.reports import Report

TEMPLATE_VERSION = 3

# %% tags=["parameters"]
# Values and rows
file = None  # the survey's table
value = None  # the measured column, or repeats side by side
unit = None  # the column that identifies a unit with several rows
visit = None
first = None
average = None
nondetects = None
nondetect_if = None
detection_limit = None
in_brackets = None
join = None
on = None
where = None

# Reading the file
sheet = None
encoding = None
separator = None
decimal = None
header_row = None
missing = None
value_labels = None
join_reading = None

# Survey design and domains
weight = None
probability = None
joint_probabilities = None
stratum = None
cluster = None
fpc = None
second_stage_fpc = None
calibrated_to = None
calibrated_totals = None
coordinates = None
population_size = None
single_cluster = None
replicate_weights = None
replicate_method = None
replicate_factors = None
fay = None
replicate_multipliers = None
domain = None  # a condition that marks a subpopulation
by = None  # a column of labels, for domains side by side
wave = None  # a column of years, whose sites may recur

# Measurement error, from the repeats unless given
error_variance = None
error_sd = None
error_sd_column = None
reliability = None
variance_of_estimate = None
scale = None  # "linear", "log", "sqrt", a Box-Cox power or "auto"
target = None  # "typical", or "mean" for usual intake
error_shape = None
error_by = None
adjust = None  # effects of the occasion to remove
adjust_to = None
covariates = None

# Estimator
method = None  # "jackknife", "simex", "smooth" or "naive"
confidence = None
limits = None
lambdas = None
extrapolant = None
variance = None
simulations = None
seed = None

# Answers
grid = None  # the thresholds, such as [10, 25, 50]
above = None
cuts = None  # between classes, such as [10, 25]
class_labels = None  # such as ["good", "fair", "poor"]
percentiles = None
quantile_rule = None
mean = None
design_effect = None
difference = None  # two domains or waves: the first minus the second
compare = None
total = None
label = None  # what the report calls the value, with its units
population = None  # what the weights count, such as "lakes"

out = None  # a folder for the CSV tables

# %%
report = Report.from_parameters(globals())

# %%
report.title()

# %%
report.answer()

# %%
report.curve()

# %%
report.percentiles()

# %%
report.domains()

# %%
report.cautions()

# %%
report.units()

# %%
report.estimators()

# %%
report.diagnostics()

# %%
report.sensitivity()

# %%
report.rows()

# %%
report.methods()

# %%
report.reproduction()

# %%
report.save(out)
