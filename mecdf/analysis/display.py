"""What a notebook shows of an `Estimate`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mecdf.analysis.fitting import Fitting
from mecdf.analysis.options import Analysis
from mecdf.cdf.drawing import beside_uncorrected, plot_curves
from mecdf.cdf.result import TITLES, CDFResult
from mecdf.cdf.shares import check_classes
from mecdf.display import answer, wording
from mecdf.display.progress import progress
from mecdf.notices import Notice, by_domain, collect
from mecdf.notices.phrases import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 6  # of domains; with more, the figure is of the whole


@dataclass(frozen=True)
class Summary:
    """The `sentences` and the `table` are HTML, and `draw` puts the curves on some axes."""

    heading: str
    sentences: list[str]
    table: str
    draw: Callable[["Axes"], None]
    notices: list[Notice]


def estimate_html(
    fitting: Fitting, fits: Mapping[str | None, CDFResult], notices: Sequence[Notice]
) -> str:
    from mecdf.plots.style import small_svg

    shown = summarise(fitting, fits, notices)
    figure = small_svg(shown.draw)
    return answer.notebook_html(shown.heading, shown.sentences, figure, shown.table, shown.notices)


def summarise(
    fitting: Fitting, fits: Mapping[str | None, CDFResult], notices: Sequence[Notice]
) -> Summary:
    """The whole population's answer in words, and each of the `fits` in a figure and a table."""
    analysis, label = fitting.prepared.analysis, fitting.prepared.whole
    with progress("Summarising"):
        whole = fitting.fit(label)
        tables, given = {}, {}
        for each in dict.fromkeys([*fits, label]):
            tables[each], given[each] = _answer(fitting, each)
        # The sentences speak of the whole, which has no checks yet if there are domains.
        given[label] += fitting.notices(label)

    subject = _subject(analysis, whole)
    if None in fits:
        table = tables[None]
    else:
        names = [each or "All together" for each in tables]
        table = pd.concat(tables.values(), keys=names, names=["domain"]).reset_index("domain")
    heading = f"{TITLES[analysis.method]} estimate for {subject.label}"
    if label is not None:
        heading += f" in {analysis.wave} {label}"
    return Summary(
        f"{heading}, from {counted(whole.counts['used'], 'sampled unit')}",
        answer.sentences(tables[label], subject),
        answer.html_table(table, subject),
        partial(_draw, whole, fits, analysis.cuts or analysis.grid or ()),
        [*notices, *by_domain(given, notices)],
    )


def _subject(analysis: Analysis, whole: CDFResult) -> answer.Subject:
    return answer.Subject(
        label=analysis.label or analysis.value,
        population=wording.population(analysis.population, analysis.domain),
        total=analysis.total,
        confidence=analysis.confidence,
        digits=wording.digits_for(whole.curve.sample.readings),
        above=analysis.above,
    )


def _answer(fitting: Fitting, label: str | None) -> tuple[pd.DataFrame, list[Notice]]:
    """What the options ask of one domain, beside the uncorrected figures; and its notices."""
    analysis, fit = fitting.prepared.analysis, fitting.fit(label)
    read = _question(analysis, few=bool(fitting.prepared.domains.listed))
    with collect() as notices:
        table = read(fit)
    with collect():  # they repeat those of the corrected estimate
        naive = read(fitting.fit(label, "naive"))
    return beside_uncorrected(table, naive, fit.curve.sample, analysis.cuts), notices


def _question(analysis: Analysis, few: bool) -> Callable[[CDFResult], pd.DataFrame]:
    """Classes, or else thresholds, or else percentiles, which are `few` unless some are named."""
    if analysis.cuts:
        names = check_classes(analysis.cuts, None)[1]  # such as "up to 10"
        if analysis.class_labels:
            names = [f"{a}, {b}" for a, b in zip(analysis.class_labels, names, strict=True)]
        return lambda fit: fit.classes(analysis.cuts, names)
    if analysis.grid:
        return lambda fit: fit.evaluate(np.unique(analysis.grid or ()), above=analysis.above)
    usual = answer.USUAL_PROBABILITIES[:: 2 if few else 1]
    levels = np.array(analysis.percentiles) / 100 if analysis.percentiles else usual
    return lambda fit: fit.quantile(levels, rule=analysis.quantile_rule)


def _draw(
    whole: CDFResult, fits: Mapping[str | None, CDFResult], thresholds: Sequence[float], ax: "Axes"
) -> None:
    """The curves of a few domains, or else the whole's with the uncorrected one."""
    from mecdf.plots.cdf import mark_thresholds

    if None in fits or len(fits) > _MOST_CURVES:
        whole.plot(ax)
    else:
        plot_curves({str(label): fit.curve for label, fit in fits.items()}, ax)
    mark_thresholds(ax, thresholds)
