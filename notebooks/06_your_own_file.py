# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Your own file
#
# This notebook takes your survey from its file to an estimate. `mecdf.suggest` looks at the
# columns, proposes the options, and asks what only you can know.
#
# Put your file's path in `file`, its measured column in `indicator`, and run the cells in turn. The
# file can be delimited text, a workbook, or a SAS, SPSS, Stata or Parquet file. If you leave `file`
# empty, a practice file stands in for it.

# %%
import warnings

import mecdf
from mecdf.notebook import check_parameters

# %% tags=["parameters"]
file = ""
indicator = "phosphorus"
units = "µg/L"
threshold = 25.0
answers = {}
detection_limit = 8.0  # of the practice file

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Set-up: check the parameters
check_parameters(globals())

# %% [markdown]
# The practice file is the example lakes as a laboratory might send them: with a title, semicolons,
# decimal commas, cells such as `<8` and `lost`, and two weights. The folded cell writes it.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Write the practice file.
import tempfile
from pathlib import Path

scratch = tempfile.TemporaryDirectory()
practice_file = Path(scratch.name, "laboratory.csv")
if not file:
    lakes = mecdf.load_example()
    reported = lakes[indicator].astype(str).str.replace(".", ",")
    reported[lakes[indicator] < detection_limit] = f"<{detection_limit:g}".replace(".", ",")
    reported[40] = "lost"
    export = lakes[["site_id", "visit", "region", "stratum"]].assign(
        base_weight=(0.8 * lakes["weight"]).round(2),
        final_weight=lakes["weight"],
        **{indicator: reported},
    )
    text = export.to_csv(index=False, sep=";", decimal=",")
    practice_file.write_text(f"Lake survey, summer\n\n{text}", encoding="cp1252")

# %% [markdown]
# ## 1. Look at the table
#
# The format, the separator, the decimal mark and the row of names are detected. Check that the
# number of rows is what you expect. If not, [the page on files](../docs/files.md) lists the
# options, such as `sheet=` and `header_row=`.

# %%
data = mecdf.read_table(file or practice_file)
print(f"{len(data):,} rows")
data.head()

# %% [markdown]
# ## 2. Ask for a suggestion
#
# Each column's role is judged from its name and its contents, so read the list against your
# codebook. If the weights or the design are in a second file, add `join="that file"`.

# %%
suggestion = mecdf.suggest(data, value=indicator)
suggestion

# %% [markdown]
# ## 3. Answer its questions
#
# An answer is an option of `mecdf.estimate`. Write yours in `answers` above, as in
# `{"weight": "WGT_NLA"}`. In the same way you can overrule a proposal, switch one off with
# `{"stratum": None}`, or add an option such as `{"by": "region"}`.

# %%
if not file:
    answers = {"weight": "final_weight", "missing": "lost", **answers}
suggestion = suggestion.answer(**answers)
print(*suggestion.questions or [suggestion.call], sep="\n")

# %% [markdown]
# Once no question is left, that is the call to copy into your own work.
#
# ## 4. Estimate

# %%
assert not suggestion.questions, "answer the questions above first"
options = {"grid": threshold, "label": f"{indicator} ({units})", **suggestion.options}
with warnings.catch_warnings(action="ignore"):  # the result shows them itself
    result = mecdf.estimate(data, **options)
result

# %% [markdown]
# Read any warning: it means that the answer may be wrong by an amount that matters, or that you
# must act. Then check what became of the rows. None is dropped without a reason.

# %%
result.rows.value_counts().loc[lambda counts: counts > 0]

# %% [markdown]
# The numbers come as tables, from `evaluate`, `classes`, `quantile` and `mean`.

# %%
share = result.whole.evaluate(threshold).iloc[0]
print(
    f"{share['estimate']:.1%} of the population has {indicator} at or below {threshold:g} {units} "
    f"(confidence interval {share['lower']:.1%} to {share['upper']:.1%})."
)

# %% [markdown]
# ## 5. Hand it on
#
# `mecdf.write_report(result, "report")` writes a page with the answer, its figures and the methods.
# Without Python, `mecdf suggest FILE` asks the same questions, and prints this command:

# %%
print(suggestion.command)

# %% [markdown]
# | If your file has | See |
# |---|---|
# | Revisits, non-detects, flags or codes | [Units, visits and non-detects](../docs/rows.md) |
# | Replicate weights, calibration or coordinates | [Survey designs](../docs/designs.md) |
# | No repeat readings | [The measurement error](../docs/measurement-error.md) |
# | Many indicators | [Batches](../docs/batches.md) |
#
# ## Exercises
#
# **1.** How much do the weights matter? Estimate the share without them, and read the warning.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 1
# Without weights the result describes the sample, and the column that was passed over is named.
with warnings.catch_warnings(action="ignore"):
    unweighted = mecdf.estimate(data, **suggestion.answer(weight=None).options)
print(f"{unweighted.whole.evaluate(threshold)['estimate'].item():.1%} for {share['estimate']:.1%}")
print(*unweighted.warnings, sep="\n")

# %% [markdown]
# **2.** The suggestion takes non-detects as censored. Put half of the limit in their place instead,
# and compare the 5th percentiles. Why do they differ?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 2
# The percentile lies among the non-detects. A substitute piles them up at one value, while
# censoring uses only what is known: that each lies below the limit.
for treatment in ("censored", "half"):
    with warnings.catch_warnings(action="ignore"):
        other = mecdf.estimate(data, **suggestion.answer(nondetects=treatment).options)
        print(f"{treatment:9}{other.whole.quantile(0.05)['estimate'].item():.3g}")
print(*(note for note in other.notes if "non-detect" in note), sep="\n")
scratch.cleanup()
