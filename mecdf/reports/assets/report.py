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

TEMPLATE_VERSION = 2

# %% tags=["parameters"]
# Values and rows
file = None  # the survey's table
value = None  # the measured column, or repeats side by side
unit = None  # the column that identifies a unit with several rows
visit = None
average = None
nondetects = None
detection_limit = None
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
join_reading = None

# Survey design and domains
weight = None
probability = None
stratum = None
cluster = None
fpc = None
coordinates = None
population_size = None
single_cluster = None
replicate_weights = None
replicate_method = None
fay = None
replicate_multipliers = None
domain = None  # a condition that marks a subpopulation
by = None  # a column of labels, for domains side by side

# Measurement error, from the repeats unless given
error_variance = None
error_sd = None
error_sd_column = None
reliability = None
variance_of_estimate = None
scale = None  # "linear" or "log"

# Estimate
method = None  # "jackknife", "simex", "smooth" or "naive"
grid = None  # the thresholds, such as [10, 25, 50]
percentiles = None
total = None
confidence = None
lambdas = None
extrapolant = None
variance = None
simulations = None
seed = None
label = None  # what the report calls the value, with its units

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
