"""What the sections on the results show: their numbers, tables and figures.

Each public function gives the facts for the template of its name in `sections/`, which words them.
It gives None if its section does not apply. Every template also gets the `common` facts.
"""

import math
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mecdf import exceptions
from mecdf.cdf.drawing import beside_uncorrected
from mecdf.cdf.shares import check_classes
from mecdf.display import wording
from mecdf.display.wording import Cell, CellTable, gaps_in
from mecdf.notices import Notice, about_errors, collect
from mecdf.reports.findings import ABOVE, BELOW, FEW, Findings, share_at, spread_out

Facts = dict[str, Any]

# The most that the page shows. The CSV tables have everything.
_MOST_CLASSES = 12
_MOST_CLASSES_IN_WORDS = 5
_MOST_PERCENTILES = 13
_MOST_CURVES = 6
_MOST_DOMAINS = 60
_MOST_CONTRASTS = 30
_MOST_UNITS = 10
_MOST_UNRANKED = 6  # domains in a chart; more are put in the order of their estimates
_MOST_ROWS_OF_ALL_THRESHOLDS = 13  # a dozen domains and the whole; longer tables keep to a few

_SMALL_DOMAIN = 30  # units; one with fewer is marked as rough
_SIGNIFICANCE = 0.05

# The kinds of warning that phrases.html.jinja explains, in the order of the page.
CAUTIONS = (
    exceptions.FileWarning,
    exceptions.DataWarning,
    exceptions.ExcludedRowsWarning,
    exceptions.DesignWarning,
    exceptions.NegativeVarianceWarning,
    exceptions.ErrorModelWarning,
    exceptions.RemainingBiasWarning,
    exceptions.FitWarning,
    exceptions.ExtrapolationWarning,
    exceptions.MecdfWarning,
)


class ClassName(NamedTuple):
    """A class's name, and the values that it holds if the name does not say."""

    name: str
    extent: str


def common(findings: Findings) -> Facts:
    """`options` are what the user asked for, and `settings` what the whole's result recorded."""
    analysis, settings = findings.analysis, findings.fit.settings
    reason_for_scale = None
    for notice in findings.noticed("scale_chosen"):
        reason_for_scale = about_errors.reason_for_scale(
            notice.facts["even_powers"], notice.facts["least_power"]
        )
    return {
        "options": analysis,
        "settings": settings,
        "label": findings.label,
        "population": wording.population(analysis.population, analysis.domain),
        "file_name": None if analysis.file is None else Path(analysis.file).name,
        "units": findings.fit.counts["used"],
        "last_wave": findings.whole,
        "side": findings.side,
        "corrected": findings.corrected,
        "two_part": settings["error_shape"] == "two-part",
        "fitted": findings.fit.curve.estimator.fitted,
        "reason_for_scale": reason_for_scale,
        "highest_detection_limit": _if_finite(findings.highest_detection_limit),
        "lowest_upper_limit": _if_finite(findings.lowest_upper_limit),
        "waves_independent": bool(findings.noticed("waves_taken_as_independent")),
        "compares_waves": _compares_waves(findings),
        "has_differences": bool(findings.contrasts.subtracted),
    }


def _if_finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _compares_waves(findings: Findings) -> bool:
    pairs = findings.contrasts.subtracted or findings.contrasts.tested
    waves = findings.prepared.domains.waves
    return bool(pairs) and all(label in waves for pair in pairs for label in pair)


# The whole population


def answer(findings: Findings, with_chart: bool) -> Facts:
    analysis, whole = findings.analysis, findings.whole
    classes = _classes_of_whole(findings) if analysis.cuts else None
    shares = _shares_of_whole(findings) if analysis.grid or not analysis.cuts else None
    with collect():  # the cautions have those of the other percentiles and of the shares
        [median] = findings.value_cells(findings.quantiles(findings.fit, [0.5]))
        effects = findings.fit.design_effect(findings.featured(FEW)).itertuples()
    return {
        "classes": classes,
        "shares": shares,
        "chart": _chart(findings) if with_chart else None,
        "gaps": gaps_in(*(part["table"] for part in (classes, shares) if part)),
        "median": median,
        "mean": findings.value_cells(findings.means[whole])[0] if findings.means else None,
        "design_effects": [row for row in effects if math.isfinite(row.effective_sample_size)],
        **cautions(findings),
    }


def _columns(findings: Findings, own: list[Cell], naive: list[Cell]) -> dict[str, list[Cell]]:
    """The estimate's column and, if it is corrected, the naive one beside it."""
    return {"corrected": own, "naive": naive} if findings.corrected else {"estimate": own}


def _shares_of_whole(findings: Findings) -> Facts:
    own, naive = findings.shares[findings.whole], findings.naive_shares[findings.whole]
    in_words = []
    for t in findings.featured(FEW):
        cell, uncorrected = (findings.share_cell(each, t, findings.side) for each in (own, naive))
        # Beyond a limit, the values as measured give no share to compare with.
        measured = findings.highest_detection_limit <= t < findings.lowest_upper_limit
        in_words.append((t, cell, uncorrected.value if findings.corrected and measured else None))

    rows = [(t, side) for t in findings.featured() for side in (BELOW, ABOVE)]
    columns = ([findings.share_cell(shares, *row) for row in rows] for shares in (own, naive))
    return {
        "in_words": in_words,
        "table": CellTable(rows, _columns(findings, *columns)),
        "shown": len(findings.featured()),
        "count": len(findings.thresholds),
    }


def _classes_of_whole(findings: Findings) -> Facts:
    own, names = findings.classes[findings.whole], _class_names(findings)
    cells = _class_cells(findings, own)
    naive = _class_cells(findings, findings.naive_classes(findings.whole))
    uncorrected = [
        findings.show_share(share) if math.isfinite(share) else None
        for share in _charted(findings, findings.whole)["uncorrected"]
    ]
    in_words = zip(names, cells, uncorrected, strict=True)
    return {
        "in_words": list(in_words) if len(own) <= _MOST_CLASSES_IN_WORDS else [],
        "table": CellTable(names, _columns(findings, cells, naive)),
        "shown": len(names),
        "count": len(own),
    }


def _class_names(findings: Findings) -> list[ClassName]:
    """Those of the classes that the page shows."""
    labels, extents = findings.analysis.class_labels, check_classes(findings.analysis.cuts, None)[1]
    if labels is None:
        return [ClassName(extent, "") for extent in extents[:_MOST_CLASSES]]
    return [ClassName(*each) for each in zip(labels, extents, strict=True)][:_MOST_CLASSES]


def _class_cells(findings: Findings, table: pd.DataFrame) -> list[Cell]:
    return [Cell.of_row(row, findings.show_share) for row in table[:_MOST_CLASSES].itertuples()]


def _chart(findings: Findings) -> Facts:
    """The classes, or else the shares, as bars: of each domain if there are domains."""
    from mecdf.reports import figures

    analysis, (name, units) = findings.analysis, wording.name_and_units(findings.label)
    if analysis.cuts:
        parts = [each.name if each.extent else each.name + units for each in _class_names(findings)]
    else:
        parts = [f"{findings.side} {wording.exact(t)}{units}" for t in findings.featured(FEW)]
    shown, grouping = _shown_domains(findings), _grouping(findings)
    tables = {label: _charted(findings, label) for label in [*shown, *findings.wholes]}
    if len(shown) > _MOST_UNRANKED and not analysis.wave:
        shown.sort(key=lambda label: -tables[label]["estimate"].iloc[-1])

    if shown:
        rows = {_row_name(findings, label): tables[label] for label in [*shown, *findings.wholes]}
        stacked = pd.concat(rows)
        panels = {part: stacked.xs(number, level=1) for number, part in enumerate(parts)}
    else:
        panels = {name: tables[findings.whole].set_axis(parts)}
    population = wording.population(analysis.population, analysis.domain)
    label = f"{'Estimated total' if analysis.total else 'Share'} of {population}"
    return {
        "figure": figures.bars(panels, label, total=analysis.total),
        "grouping": grouping,
        "has_uncorrected": any(table["uncorrected"].notna().any() for table in tables.values()),
        "shows_small": _shows_small(findings, shown),
        "small_size": _SMALL_DOMAIN,
        "shown": len(shown),
        "count": len(findings.result.domains),
    }


def _charted(findings: Findings, label: str | None) -> pd.DataFrame:
    """One domain's classes, or else its shares at a few thresholds, beside the uncorrected ones."""
    cuts, sample = findings.analysis.cuts, findings.fits[label].curve.sample
    if cuts:
        table = beside_uncorrected(
            findings.classes[label], findings.naive_classes(label), sample, cuts
        )
        return table[:_MOST_CLASSES]
    own, naive = (
        pd.DataFrame([share_at(shares[label], t, findings.side) for t in findings.featured(FEW)])
        for shares in (findings.shares, findings.naive_shares)
    )
    return beside_uncorrected(own, naive, sample).reset_index(drop=True)


def curve(findings: Findings) -> Facts:
    from mecdf.reports import figures

    thresholds, shares = findings.featured(), findings.shares[findings.whole]
    corrected, log = findings.corrected, findings.on_log_scale
    return {
        "figure": figures.curve(
            findings.fit, findings.label, thresholds, corrected=corrected, log=log
        ),
        "points": [(t, findings.share_cell(shares, t, BELOW)) for t in thresholds],
    }


def percentiles(findings: Findings) -> Facts:
    every = findings.probabilities
    shown = spread_out(every, every, _MOST_PERCENTILES)
    own, naive = _percentile_cells(findings, findings.whole, shown), []
    if findings.corrected:
        with collect():  # they repeat those of the corrected estimate
            naive = findings.value_cells(findings.quantiles(findings.naive(findings.whole), shown))
    table = CellTable(shown.tolist(), _columns(findings, own, naive))
    return {"table": table, "gaps": gaps_in(table), "shown": len(shown), "count": len(every)}


def _percentile_cells(findings: Findings, label: str | None, probabilities: Any) -> list[Cell]:
    rows = findings.probabilities.searchsorted(probabilities)
    return findings.value_cells(findings.percentiles[label].iloc[rows])


# Domains and waves


def domains(findings: Findings, with_chart: bool) -> Facts | None:
    if not findings.result.domains:
        return None
    sizes, shown, grouping = _sizes(findings), _shown_domains(findings), _grouping(findings)
    names = {label: _row_name(findings, label) for label in [*shown, *findings.wholes]}
    t, tables = findings.main_threshold, _domain_tables(findings, names)
    return {
        "grouping": grouping,
        "count": len(sizes),
        "shown": shown,
        "absent": [label for label in findings.prepared.domains.listed if label not in sizes],
        "small_size": _SMALL_DOMAIN,
        "shows_small": _shows_small(findings, shown),
        "shows_one_cluster": any(findings.fits[x].curve.sample.in_one_cluster for x in shown),
        "threshold": t,
        "extremes": _extremes(findings, sizes, t),
        "curves": _curves(findings, shown, grouping) if len(shown) <= _MOST_CURVES else None,
        "chart": _chart(findings) if with_chart else None,
        "tables": tables,
        "ends_with_whole": None in names,
        "gaps": gaps_in(*tables.values()),
        "differences": _differences(findings) if findings.contrasts.subtracted else None,
        "tests": None if findings.tests is None else _tests(findings, findings.tests),
    }


def _sizes(findings: Findings) -> dict[str, int]:
    return {label: findings.fits[label].counts["used"] for label in findings.result.domains}


def _shown_domains(findings: Findings) -> list[str]:
    """All of them, in their order, or the largest of very many."""
    sizes = _sizes(findings)
    largest = set(sorted(sizes, key=lambda label: -sizes[label])[:_MOST_DOMAINS])
    return [label for label in sizes if label in largest]


def _shows_small(findings: Findings, shown: list[str]) -> bool:
    return any(findings.fits[label].counts["used"] < _SMALL_DOMAIN for label in shown)


def _grouping(findings: Findings) -> str:
    return wording.joined([name for name in (findings.analysis.by, findings.analysis.wave) if name])


def _row_name(findings: Findings, label: str | None) -> str:
    """What figures and tables call a domain or a whole. A small domain has a dagger."""
    known = findings.result.domains
    if label is not None and label in known:
        is_small = findings.fits[label].counts["used"] < _SMALL_DOMAIN
        return f"{label}\N{NO-BREAK SPACE}†" if is_small else label
    name = f"All together, {label}" if label else "All together"
    return f"{name} (the whole)" if name in known else name


def _extremes(findings: Findings, sizes: dict[str, int], t: float) -> Facts | None:
    """The lowest and the highest share, without the small domains, which would set it by chance."""
    estimates = {
        label: share_at(findings.shares[label], t, findings.side).estimate
        for label, size in sizes.items()
        if size >= _SMALL_DOMAIN
    }
    if len(estimates) < 2:
        return None
    low, high = min(estimates, key=estimates.__getitem__), max(estimates, key=estimates.__getitem__)
    return {
        "low_domain": low,
        "low": findings.show_share(estimates[low]),
        "high_domain": high,
        "high": findings.show_share(estimates[high]),
        "without_small": len(estimates) < len(sizes),
    }


def _domain_tables(findings: Findings, names: dict[str | None, str]) -> dict[str, CellTable | None]:
    """Tables with a row for each named domain, which is known by its name and its units."""
    rows = [(name, findings.fits[label].counts["used"]) for label, name in names.items()]

    def table(columns: Any, cells_by_row: list[list[Cell]]) -> CellTable:
        cells_by_column = map(list, zip(*cells_by_row, strict=True))
        return CellTable(rows, dict(zip(columns, cells_by_column, strict=True)))

    tables: dict[str, CellTable | None] = dict.fromkeys(["classes", "shares", "means"])
    if findings.classes:
        cells = [_class_cells(findings, findings.classes[label]) for label in names]
        tables["classes"] = table(_class_names(findings), cells)
    if findings.analysis.grid or not findings.classes:
        is_short = len(rows) <= _MOST_ROWS_OF_ALL_THRESHOLDS
        thresholds = findings.featured() if is_short else findings.featured(FEW)
        cells = [
            [findings.share_cell(findings.shares[label], t, findings.side) for t in thresholds]
            for label in names
        ]
        tables["shares"] = table(thresholds, cells)
    levels = spread_out(findings.probabilities, findings.probabilities, wording.MOST_COLUMNS)
    tables["percentiles"] = table(levels, [_percentile_cells(findings, x, levels) for x in names])
    if findings.means:
        tables["means"] = table(["mean"], [findings.value_cells(findings.means[x]) for x in names])
    return tables


def _curves(findings: Findings, shown: list[str], grouping: str) -> bytes:
    from mecdf.reports import figures

    fits = {label: findings.fits[label] for label in shown}
    title = f"Cumulative distribution by {grouping}"
    return figures.curves(fits, findings.label, title, bands=True, log=findings.on_log_scale)


# Differences and tests


def _differences(findings: Findings) -> Facts:
    """The last pair as a whole is also put in words: by class if it has classes."""
    analysis = findings.analysis
    show = wording.more_or_fewer if analysis.total else wording.points

    # Each of these tables has a run of rows for each pair, with one row for each of its columns.
    parts: dict[str, tuple[pd.DataFrame, list[Any]]] = {}
    if analysis.cuts and len(analysis.cuts) < _MOST_CLASSES:
        parts["classes"] = findings.asked["class_differences"], _class_names(findings)
    if analysis.grid or not parts:
        thresholds = findings.featured(FEW)
        with collect():  # already among the cautions
            rows = findings.contrasts.differences(thresholds, above=findings.side == ABOVE)
        parts["shares"] = rows, thresholds.tolist()

    tables: dict[str, CellTable | None] = dict.fromkeys(["classes", "shares", "means"])
    for name, (rows, columns) in parts.items():
        tables[name] = _table_of_pairs(rows, columns, show)
    if analysis.mean:
        means = findings.asked["mean_differences"]
        tables["means"] = _table_of_pairs(means, [findings.label], wording.amount)

    rows, columns = next(iter(parts.values()))
    wholes = rows[rows["domain"] == ""] if "domain" in rows else rows
    in_words = [
        {
            "column": column,
            "pair": row,
            "first": findings.show_share(row.first),
            "second": findings.show_share(row.second),
            "difference": Cell.of_row(row, show),
        }
        for column, row in zip(columns, wholes.tail(len(columns)).itertuples(), strict=True)
    ]
    count = len(rows) // len(columns)
    return {**tables, "in_words": in_words, "shown": min(count, _MOST_CONTRASTS), "count": count}


def _table_of_pairs(rows: pd.DataFrame, columns: list[Any], show: wording.Format) -> CellTable:
    """The last pairs. Each is known by its first row, which has its labels and any `domain`."""
    width = len(columns)
    shown = list(rows.tail(_MOST_CONTRASTS * width).itertuples())
    cells = [Cell.of_row(row, show) for row in shown]
    return CellTable(shown[::width], {name: cells[n::width] for n, name in enumerate(columns)})


def _tests(findings: Findings, tests: pd.DataFrame) -> Facts:
    shown, made = tests.tail(_MOST_CONTRASTS), int(tests["p_value"].notna().sum())
    rows = []
    for test in shown.itertuples():
        cuts = [] if test.problem else map(float, test.cuts.split(","))
        rows.append((test, [wording.amount(cut, findings.digits) for cut in cuts]))
    return {
        "rows": rows,
        "count": len(tests),
        "made": made,
        "bonferroni_level": _SIGNIFICANCE / max(made, 1),
        "refusals": [refusal for refusal in shown["problem"].unique() if refusal],
    }


# Single units


def units(findings: Findings) -> Facts | None:
    from mecdf.reports import figures

    t, above = findings.main_threshold, findings.analysis.above
    if (found := findings.checks.units(t)) is None:
        return None
    facts = {"threshold": t, "warnings": by_kind(found.notices)}
    if found.table is None:
        return facts | {"failure": found.failure}
    table = found.table
    ranked = table.sort_values(["probability", "estimate"], ascending=[False, not above])
    likeliest = ranked.head(_MOST_UNITS)
    below = table.assign(probability=1 - table["probability"]) if above else table
    return facts | {
        "failure": None,
        "figure": figures.units(below, findings.label, t, findings.analysis.confidence),
        "likeliest": list(
            zip(likeliest.itertuples(), findings.value_cells(likeliest), strict=True)
        ),
        "count": len(table),
    }


# Warnings


def cautions(findings: Findings) -> Facts:
    """For each kind of warning, its messages, each once with the domains that it is about.

    A kind's own `domains` are those of all its messages, and none if any is about the whole.
    """
    kinds = []
    for kind, notices in by_kind(findings.cautions).items():
        messages: dict[tuple[str, bool], list[str]] = {}
        every = [each for notice in notices for each in notice.each]
        for notice in every:
            about = messages.setdefault((notice.text, bool(notice.domain)), [])
            if notice.domain:
                about.append(notice.domain)
        named = list(dict.fromkeys(notice.domain for notice in every))
        kinds.append(
            {
                "kind": kind,
                "domains": named if all(named) else [],
                "messages": [(text, about) for (text, _), about in messages.items()],
            }
        )
    return {"cautions": kinds}


def by_kind(notices: list[Notice]) -> dict[str, list[Notice]]:
    """The warnings among the notices, each under the name of the first of `CAUTIONS` that it is."""
    grouped: dict[str, list[Notice]] = {kind.__name__: [] for kind in CAUTIONS}
    for notice in notices:
        if notice.kind is not None:
            kind = next(kind for kind in CAUTIONS if issubclass(notice.kind, kind))
            grouped[kind.__name__].append(notice)
    return {kind: given for kind, given in grouped.items() if given}
