"""Domains side by side."""

import pandas as pd
from markupsafe import Markup

from mecdf.notices.phrases import counted
from mecdf.reports import wording
from mecdf.reports.blocks import figure, heading, note, paragraph, with_detail
from mecdf.reports.findings import Findings
from mecdf.reports.sections import cells, classes, contrasts, distribution
from mecdf.reports.thresholds import spread_out

_MOST_CURVES = 6
_MOST_DOMAINS = 60
_FEW_DOMAINS = 12
_SMALL = 30  # units


def domains(findings: Findings) -> list[Markup]:
    if not findings.result.domains:
        return []
    sizes = {label: findings.fits[label].counts["used"] for label in findings.result.domains}
    largest = set(sorted(sizes, key=lambda label: -sizes[label])[:_MOST_DOMAINS])
    shown = [label for label in sizes if label in largest]
    rows = [*shown, *_wholes(findings)]
    t = float(findings.featured(1)[0])
    bars, in_classes = [], []
    if findings.classes:
        bars = classes.by_domain(findings, {label: _marked(findings, label) for label in rows})
        in_classes = _tables(findings, "{} in each class", rows, classes.columns(findings, rows))
    tables = [*_share_tables(findings, rows), *_value_tables(findings, rows)]
    remarks = [
        "The domains share one model of the measurement error." * _shares_error(findings),
        f"† Fewer than {_SMALL} sampled units: the estimates and their intervals are rough."
        * any(sizes[label] < _SMALL for label in shown),
        f"These are the {len(shown)} domains with the most sampled units; the CSV tables have all "
        f"{len(sizes):,}." * (len(shown) < len(sizes)),
    ]
    return [
        heading(f"By {_columns(findings)}"),
        paragraph(*_in_words(findings, sizes, t)),
        *bars,
        *in_classes,
        _curves(findings, shown) if len(shown) <= _MOST_CURVES else _dots(findings, shown, t),
        *([note(*remarks)] if any(remarks) else []),
        *tables,
        *cells.gaps_explained(*in_classes, *tables),
        *contrasts.contrasts(findings),
    ]


def _columns(findings: Findings) -> str:
    return wording.joined([name for name in (findings.analysis.by, findings.analysis.wave) if name])


def _wholes(findings: Findings) -> list[str | None]:
    """The whole, or each whole wave, unless the domains are the waves themselves."""
    return [label for label in findings.fits if label not in findings.result.domains]


def _shares_error(findings: Findings) -> bool:
    analysis = findings.analysis
    return findings.corrected and analysis.error_sd_column is None and analysis.error_by is None


def _in_words(findings: Findings, sizes: dict[str, int], t: float) -> list[str]:
    """The range across domains, which the smallest would otherwise set by chance."""
    sound = [label for label in sizes if sizes[label] >= _SMALL]
    kind = counted(len(sizes), "domain") + " (parts of the whole)"
    words = [
        f"There are estimates for {kind if findings.analysis.by else counted(len(sizes), 'wave')}."
    ]
    absent = [label for label in findings.prepared.domains.listed if label not in sizes]
    if absent:
        words.append(f"There is none for {wording.joined(absent)}; the cautions say why.")
    if len(sound) < 2:
        return words
    estimates = {
        label: cells.at(findings.shares[label], t, findings.side).estimate for label in sound
    }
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
        f"{among} {cells.noun(findings)} {findings.side} {wording.exact(t)} {extent}.",
        "Where intervals overlap widely, a difference may be chance." * (findings.tests is None),
    ]


def _curves(findings: Findings, shown: list[str]) -> Markup:
    from mecdf.reports import figures as plots

    fits, total = {label: findings.fits[label] for label in shown}, findings.analysis.total
    caption = (
        "A curve further to the right means higher values. " * (not total)
        + f"Bands hold the {cells.intervals(findings)}."
        + " One that fills the plot belongs to a domain with no interval."
        * (not total and any(fit.curve.sample.in_one_cluster for fit in fits.values()))
    )
    title = f"Cumulative distribution by {_columns(findings)}"
    return figure(
        plots.curves(fits, findings.label, title, bands=True, log=cells.on_log_scale(findings)),
        f"Cumulative distributions of {findings.label} for {wording.joined(shown)}. "
        "The tables that follow give their values.",
        caption,
    )


def _dots(findings: Findings, shown: list[str], t: float) -> Markup:
    from mecdf.reports import figures as plots

    side = findings.side
    estimates, naive = (
        pd.DataFrame({_marked(findings, name): cells.at(shares[name], t, side) for name in shown}).T
        for shares in (findings.shares, findings.naive_shares)
    )
    title = (
        f"{cells.noun(findings).capitalize()} {side} {wording.exact(t)}, by {_columns(findings)}"
    )
    svg = plots.intervals(
        estimates,
        naive if findings.corrected else None,
        title,
        f"{findings.label}: {cells.quantity(findings)} {side} the threshold",
        total=findings.analysis.total,
    )
    caption = f"Lines are {cells.intervals(findings)}; a dot without one has no interval."
    return figure(svg, f"{title}. The table that follows gives each value.", caption)


def _share_tables(findings: Findings, rows: list[str | None]) -> list[Markup]:
    if findings.classes and not findings.analysis.grid:
        return []
    thresholds = findings.featured() if len(rows) <= _FEW_DOMAINS + 1 else findings.featured(3)
    columns = {
        cells.beside(findings, t): [
            cells.share_cell(findings, cells.at(findings.shares[label], t, findings.side))
            for label in rows
        ]
        for t in thresholds
    }
    return _tables(findings, f"{{}} {findings.side} each threshold", rows, columns)


def _value_tables(findings: Findings, rows: list[str | None]) -> list[Markup]:
    every = findings.probabilities
    places = every.searchsorted(spread_out(every, every, cells.COLUMNS))
    columns = {
        distribution.percentile_name(every[place]): [
            cells.value_cell(findings, findings.percentiles[label].iloc[place]) for label in rows
        ]
        for place in places
    }
    tables = _tables(findings, "percentiles", rows, columns)
    if findings.means:
        means = [cells.value_cell(findings, findings.means[label].iloc[0]) for label in rows]
        tables += _tables(findings, "mean", rows, {"Mean": means})
    return tables


def _tables(
    findings: Findings, subject: str, rows: list[str | None], columns: dict[str, list[Markup]]
) -> list[Markup]:
    """In `subject`, braces stand for "share" or "number"."""
    caption = (
        f"{'Corrected' if findings.corrected else 'Estimated'} "
        f"{subject.format(cells.noun(findings))}, with {cells.intervals(findings)}"
    )
    names = [
        with_detail(_marked(findings, label), counted(findings.fits[label].counts["used"], "unit"))
        for label in rows
    ]
    kind = "numbers totalled" if rows[-1] is None else "numbers"
    return cells.narrow_tables(caption, _columns(findings), names, columns, kind)


def _marked(findings: Findings, label: str | None) -> str:
    if label is None or label not in findings.result.domains:
        name = "All together" + f", {label}" * bool(label)
        return name + " (the whole)" * (name in findings.result.domains)
    return label + "\N{NO-BREAK SPACE}†" * (findings.fits[label].counts["used"] < _SMALL)
