# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Bring your own file
#
# Survey files come with titles, decimal commas, `<5` and the weights in a second file.
# `mecdf.read_table` reads what can be read safely and refuses the rest by row and cell.
#
# This notebook starts from the clean example survey, so the right answer is known. It then saves
# the survey in several untidy ways and checks that the answer survives.

# %%
import subprocess
import sys
import tempfile
import warnings
from contextlib import contextmanager
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import mecdf
from mecdf.notebook import check_parameters

# %% tags=["parameters"]
indicator = "phosphorus"
units = "µg/L"
threshold = 25.0
detection_limit = 8.0

# %%
check_parameters(globals())

# %% [markdown]
# ## The answer from the clean file
#
# Revisits give the measurement error, and first visits are the sample. `mecdf.estimate` takes a
# table or a file's path.

# %%
clean = mecdf.load_example()[["site_id", "visit", "region", "weight", indicator]]


def share_below(visits):
    result = mecdf.estimate(visits, value=indicator, unit="site_id", weight="weight", scale="log")
    return result.evaluate(threshold)["estimate"].item()


answer = share_below(clean)
print(f"{answer:.1%} of lakes have {indicator} at or below {threshold:g} {units}")

# %% [markdown]
# The files go in a temporary folder. The helper prints what mecdf says, where a notebook would
# otherwise show a warning box or stop.

# %%
scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)


@contextmanager
def messages():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mecdf.FileWarning)
        try:
            yield
        except mecdf.InputError as refusal:
            print("Refused:", refusal)
    for warning in caught:
        print("Warning:", warning.message)


# %% [markdown]
# ## An export from a European spreadsheet
#
# This one has a title, a row of units, semicolons, decimal commas, a Windows code page and a total
# at the bottom.

# %%
header, *rows = clean.to_csv(index=False, sep=";", decimal=",").splitlines()
total = f"Total;;;{clean['weight'].sum():.0f};"
lines = ["Lake survey, summer", "", header, f";;;;{units}", *rows, total]
export = folder / "export.csv"
export.write_bytes("\r\n".join(lines).encode("cp1252"))
print(*lines[:6], "...", total, sep="\n")

# %% [markdown]
# It needs no options. A filled row under the header is never skipped without a warning.

# %%
with messages():
    visits = mecdf.read_table(export)
assert np.isclose(share_below(visits), answer, rtol=1e-12)
visits.head(3)

# %% [markdown]
# ## Other formats
#
# The format is found from the content, whatever the extension. Excel workbooks (with `sheet=`),
# SAS and SPSS files are read by the same call.

# %%
clean.to_csv(folder / "unicode.txt", index=False, sep="\t", encoding="utf-16")
clean.to_csv(folder / "lakes.csv.gz", index=False)
clean.to_stata(folder / "lakes.dta", write_index=False)
clean.to_parquet(folder / "lakes.parquet")
for name in ["unicode.txt", "lakes.csv.gz", "lakes.dta", "lakes.parquet"]:
    share = share_below(folder / name)
    assert np.isclose(share, answer, rtol=1e-12)
    print(f"{name:14} {share:.1%}")

# %% [markdown]
# ## When the file does not say
#
# Is `1,234` a little more than one, or more than a thousand? A cell such as `0,5` elsewhere would
# settle it. Here there is none, so you must.

# %%
unclear = folder / "unclear.csv"
unclear.write_text("site;nitrogen\n007;1,234\n012;980\n")
with messages():
    mecdf.read_table(unclear)

# %%
mecdf.read_table(unclear, decimal=".")

# %% [markdown]
# The site numbers kept their zeros, because `007` is an identifier.
#
# ## Non-detects
#
# A laboratory reports low values as `<` its detection limit. The file loads with that column as
# text, and `mecdf.read_numbers` will not choose a treatment for you.

# %%
low = clean[indicator] < detection_limit
reported = clean[indicator].astype(str).mask(low, f"<{detection_limit:g}")
clean.assign(**{indicator: reported}).to_csv(folder / "laboratory.csv", index=False)
laboratory = mecdf.read_table(folder / "laboratory.csv")
with messages():
    mecdf.read_numbers(laboratory[indicator])

# %%
readings = mecdf.read_numbers(laboratory[indicator], nondetects="half")
assert readings.censored.equals(low)
print(*readings.notes)

# %% [markdown]
# The choice matters. These are the weighted distributions of first visits, uncorrected for error.
# A substitute is wrong below the limit and exact above it. Calling non-detects missing removes only
# low values, which lowers the whole curve. A correction for error mixes neighbouring values, so it
# carries a substitute's fault some way above the limit.

# %%
first = clean["visit"] == 1
grid = np.linspace(0, 4 * detection_limit, 400)


def weighted_share(values):
    kept = first & values.notna()
    return np.average(values[kept].to_numpy() <= grid[:, None], 1, clean["weight"][kept])


_, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
ax.plot(grid, weighted_share(clean[indicator]), color="#c8c8c8", lw=5, label="every value known")
for treatment, colour, line in [("half", "#0072B2", "-"), ("missing", "#D55E00", "--")]:
    values = mecdf.read_numbers(laboratory[indicator], nondetects=treatment).values
    ax.plot(grid, weighted_share(values), line, color=colour, label=f'nondetects="{treatment}"')
ax.axvline(detection_limit, color="grey", linestyle=":", label="detection limit")
ax.set(
    title="What two treatments of non-detects do to the distribution",
    xlabel=f"{indicator} ({units})",
    ylabel="Share of lakes at or below",
)
ax.legend(loc="lower right", frameon=False)
plt.show()

# %% [markdown]
# The smooth estimator needs no substitute: see exercise 1.
#
# ## From the command line
#
# The command takes the same options, and can join files. Here the results are in one file, with
# `lost` typed into one cell, and the weights are in another.

# %%
results = clean[["site_id", "visit", indicator]].astype(str)
results.loc[40, indicator] = "lost"
results.to_csv(folder / "results.csv", index=False)
clean.loc[first, ["site_id", "region", "weight"]].to_stata(folder / "sites.dta", write_index=False)


def run(command):
    words = [sys.executable, "-m", *command.split()]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    print(done.stderr, end="")
    return done.stdout


command = (
    f"mecdf estimate results.csv --value {indicator} --unit site_id --visit visit --scale log "
    f"--join sites.dta --on site_id --weight weight --grid {threshold}"
)
output = run(command)

# %% [markdown]
# The row is the one that your editor or spreadsheet shows. Once `lost` is declared missing, the
# command runs and accounts for every row.

# %%
(folder / "estimate.csv").write_text(run(f"{command} --missing lost"))
estimate = pd.read_csv(folder / "estimate.csv")
estimate.round(3)

# %% [markdown]
# ## With your file
#
# Start with `mecdf.read_table("your file")`, read any warning, and compare the number of rows with
# what you expect. [The page on files](../docs/files.md) lists the rules, the options and the
# limits. Then give the file to [the tour](01_tour.ipynb).
#
# ## Exercises
#
# **1.** Estimate the share at the detection limit from `laboratory.csv`, with `method="smooth"`.
# Try `nondetects="half"` and `"censored"`. Which is nearer to the clean file's answer?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 1
# Censoring uses only what is known: that the reading lies below the limit.
asked = {"value": indicator, "unit": "site_id", "weight": "weight", "scale": "log"}
tried = [
    (None, clean),
    ("half", folder / "laboratory.csv"),
    ("censored", folder / "laboratory.csv"),
]
for treatment, data in tried:
    with messages():
        result = mecdf.estimate(data, **asked, method="smooth", nondetects=treatment)
        print(f"{treatment or 'clean':9}{result.evaluate(detection_limit)['estimate'].item():.3f}")

# %% [markdown]
# **2.** Repeat the last command in Python, and find what became of the row that said `lost`. The
# result's `rows` has an entry for each row of the file.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["hide-cell"]
# Solution 2
with messages():
    joined = mecdf.estimate(
        folder / "results.csv", join=folder / "sites.dta", on="site_id", missing="lost", **asked
    )
print("The row that said lost:", joined.rows.iloc[40])
joined.rows.value_counts().loc[lambda counts: counts > 0]

# %%
scratch.cleanup()
