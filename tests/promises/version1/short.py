# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#       jupytext_version: 1.19.8
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %%
from mecdf.reports import Report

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
report.save(out)
