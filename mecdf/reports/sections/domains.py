"""Domains side by side."""

import numpy as np
import pandas as pd
from markupsafe import Markup

from mecdf._inputs import counted
from mecdf.reports import wording
from mecdf.reports.blocks import figure, heading, note, paragraph, table, with_detail
from mecdf.reports.findings import Findings
from mecdf.reports.sections import cells, distribution
from mecdf.reports.thresholds import spread_out

_MOST_CURVES = 6
_MOST_DOMAINS = 60
_FEW_DOMAINS = 12
_COLUMNS = 3  # of numbers, so that a table fits a phone
_SMALL = 30  # units


def domains(findings: Findings) -> list[Markup]:
    if findings.analysis.by is None:
        return []
    sizes = {label: fit.counts["used"] for label, fit in findings.fits.items() if label is not None}
    largest = set(sorted(sizes, key=lambda label: -sizes[label])[:_MOST_DOMAINS])
    shown = [label for label in sizes if label in largest]
    t = float(findings.featured(1)[0])
    tables = [*_share_tables(findings, shown), _percentile_table(findings, shown)]
    remarks = [
        "The domains share one estimate of the measurement error." * _shares_error(findings),
        f"† Fewer than {_SMALL} sampled units: the estimates and their intervals are rough."
        * any(sizes[label] < _SMALL for label in shown),
        f"These are the {len(shown)} domains with the most sampled units; the CSV tables have all "
        f"{len(sizes):,}." * (len(shown) < len(sizes)),
    ]
    return [
        heading(f"By {findings.analysis.by}"),
        paragraph(*_in_words(findings, sizes, t)),
        *_figures(findings, shown, t),
        *([note(*remarks)] if any(remarks) else []),
        *tables,
        *cells.gaps_explained(*tables),
    ]


def _shares_error(findings: Findings) -> bool:
    return findings.corrected and findings.analysis.error_sd_column is None


def _in_words(findings: Findings, sizes: dict[str, int], t: float) -> list[str]:
    """The range across domains, which the smallest would otherwise set by chance."""
    sound = [label for label in sizes if sizes[label] >= _SMALL]
    words = [f"There are estimates for {counted(len(sizes), 'domain')} (parts of the whole)."]
    absent = [label for label in findings.prepared.group_labels if label not in sizes]
    if absent:
        words.append(f"There is none for {wording.joined(absent)}; the cautions say why.")
    if len(sound) < 2:
        return words
    estimates = {label: cells.at(findings.shares[label], t)["estimate"] for label in sound}
    ends = min(sound, key=estimates.__getitem__), max(sound, key=estimates.__getitem__)
    low, high = (cells.share_format(findings)(estimates[label]) for label in ends)
    among = (
        f"Among those with {_SMALL} or more sampled units, the"
        if len(sound) < len(sizes)
        else "The"
    )
    extent = (
        f"is {low} in each"
        if low == high
        else f"runs from {low} in {ends[0]} to {high} in {ends[1]}"
    )
    return [
        *words,
        f"{among} {cells.noun(findings)} at or below {wording.exact(t)} {extent}.",
        "Where intervals overlap widely, a difference may be chance.",
    ]


def _figures(findings: Findings, shown: list[str], t: float) -> list[Markup]:
    from mecdf.reports import figures as plots

    figures, by = [], findings.analysis.by
    if len(shown) <= _MOST_CURVES:
        fits = {
            label: distribution.drawable(findings, findings.fits[label], label) for label in shown
        }
        caption = (
            "A curve further to the right means higher values. " * (not findings.analysis.total)
            + f"Bands hold the {cells.intervals(findings)}."
            + " One that fills the plot belongs to a domain with no interval."
            * (not findings.analysis.total and any(f._sample.in_one_cluster for f in fits.values()))
        )
        figures.append(
            figure(
                plots.curves(fits, findings.label, f"Cumulative distribution by {by}", bands=True),
                f"Cumulative distributions of {findings.label} for {wording.joined(shown)}. "
                "The tables that follow give their values.",
                caption,
            )
        )
    else:
        estimates, naive = (
            pd.DataFrame(
                {_marked(findings, label): cells.at(shares[label], t) for label in shown}
            ).T
            for shares in (findings.shares, findings.naive_shares)
        )
        title = f"{cells.noun(findings).capitalize()} at or below {wording.exact(t)}, by {by}"
        svg = plots.intervals(
            estimates,
            naive if findings.corrected else None,
            title,
            findings.label,
            total=findings.analysis.total,
        )
        caption = f"Lines are {cells.intervals(findings)}; a dot without one has no interval."
        figures.append(figure(svg, f"{title}. The table that follows gives each value.", caption))
    return figures


def _share_tables(findings: Findings, shown: list[str]) -> list[Markup]:
    thresholds = findings.featured() if len(shown) <= _FEW_DOMAINS else findings.featured(_COLUMNS)
    caption = (
        f"{'Corrected' if findings.corrected else 'Estimated'} {cells.noun(findings)} at or below "
        f"each threshold, with {cells.intervals(findings)}"
    )
    return [
        table(
            caption,
            [str(findings.analysis.by), *(f"≤ {wording.exact(t)}" for t in some)],
            (
                [
                    _row_name(findings, label),
                    *(
                        cells.share_cell(findings, cells.at(findings.shares[label], t))
                        for t in some
                    ),
                ]
                for label in [*shown, None]
            ),
            "numbers totalled",
        )
        for some in np.array_split(thresholds, -(-len(thresholds) // _COLUMNS))
    ]


def _percentile_table(findings: Findings, shown: list[str]) -> Markup:
    every = distribution.probabilities(findings)
    some = spread_out(every, every, _COLUMNS)
    return table(
        f"{'Corrected p' if findings.corrected else 'P'}ercentiles of {findings.label}, with "
        f"{cells.intervals(findings)}",
        [str(findings.analysis.by), *map(distribution.percentile_name, some)],
        (
            [
                _row_name(findings, label),
                *distribution.percentile_cells(findings, findings.fits[label], some),
            ]
            for label in [*shown, None]
        ),
        "numbers totalled",
    )


def _marked(findings: Findings, label: str) -> str:
    return label + "\N{NO-BREAK SPACE}†" * (findings.fits[label].counts["used"] < _SMALL)


def _row_name(findings: Findings, label: str | None) -> Markup:
    name = "All together" if label is None else _marked(findings, label)
    return with_detail(name, counted(findings.fits[label].counts["used"], "unit"))
