"""Warnings, each under what it means for the reader."""

from collections.abc import Iterable

from markupsafe import Markup

from mecdf import exceptions
from mecdf.exceptions import FileWarning, MecdfWarning
from mecdf.reports import wording
from mecdf.reports.blocks import bullets, heading, paragraph, subheading
from mecdf.reports.findings import Findings

_MEANINGS: dict[type[MecdfWarning], tuple[str, str]] = {
    FileWarning: (
        "The file needed interpreting",
        "Reading it took a judgement that someone who knows the data should confirm.",
    ),
    exceptions.DataWarning: (
        "Some values may not be what they seem",
        "If they are codes, totals or limits and not readings, the results are wrong. Someone who "
        "knows the data should look at them.",
    ),
    exceptions.ExcludedRowsWarning: (
        "Some units have no value",
        "The results describe only the units that have one. If the others differ from them, the "
        "results may not hold for the whole population.",
    ),
    exceptions.DesignWarning: (
        "The sample limits what can be said",
        "Some intervals are missing, or may not reflect the real uncertainty.",
    ),
    exceptions.NegativeVarianceWarning: (
        "An interval needed a substitute formula",
        "The usual one gave an impossible result, which happens by chance in small samples.",
    ),
    exceptions.ErrorModelWarning: (
        "The correction's assumptions are in doubt",
        "It relies on the size and shape of the measurement error, so it may correct too much or "
        "too little.",
    ),
    exceptions.RemainingBiasWarning: (
        "Some of the error's effect probably remains",
        "The correction reduces it, but the intervals do not allow for what is left."
        " The true figure may lie outside them more often than stated.",
    ),
    exceptions.FitWarning: (
        "A curve could not be fitted well",
        "The estimates concerned are rough or missing; do not rest a decision on them alone.",
    ),
    exceptions.ExtrapolationWarning: (
        "The correction was unstable",
        "The step from added error back to no error did not behave as it should.",
    ),
    MecdfWarning: ("Another caution", "The analysis reported the following."),
}


def pointer(findings: Findings) -> list[Markup]:
    """One line for the summary."""
    kinds = []
    for kind, warnings in _by_kind(findings.cautions).items():
        domains = list(dict.fromkeys(_split(warning)[0] for warning in warnings))
        where = wording.joined(domains) if len(domains) <= 3 else f"{len(domains)} domains"
        kinds.append(_MEANINGS[kind][0].lower() + f" (in {where})" * all(domains))
    if not kinds:
        return []
    words = Markup('<strong>Read with care:</strong> {}. See <a href="#cautions">Cautions</a>.')
    return [paragraph(words.format("; ".join(kinds)), kind="caution")]


def cautions(findings: Findings) -> list[Markup]:
    blocks = [heading("Cautions")]
    if not findings.cautions:
        return [*blocks, paragraph("The analysis and its checks gave no warning.")]
    for kind, warnings in _by_kind(findings.cautions).items():
        title, meaning = _MEANINGS[kind]
        details = _details(warnings)
        blocks += [subheading(title), paragraph(meaning), bullets(details, "details")]
    return blocks


def aside(subject: str, warnings: Iterable[MecdfWarning]) -> list[str]:
    """The warnings of a comparison, which do not qualify the results themselves."""
    return [
        f"{subject}: {_MEANINGS[kind][0].lower()}. {wording.sentence(warning)}"
        for kind, given in _by_kind(warnings).items()
        for warning in given
    ]


def _by_kind(warnings: Iterable[MecdfWarning]) -> dict[type[MecdfWarning], list[MecdfWarning]]:
    grouped: dict[type[MecdfWarning], list[MecdfWarning]] = {kind: [] for kind in _MEANINGS}
    for warning in warnings:
        grouped[next(kind for kind in _MEANINGS if isinstance(warning, kind))].append(warning)
    return {kind: given for kind, given in grouped.items() if given}


def _split(warning: MecdfWarning) -> tuple[str, str]:
    """The domain that a warning is about, if it is about one, and the rest of its message."""
    return warning.notice.domain or "", warning.notice.text


def _details(warnings: list[MecdfWarning]) -> list[Markup]:
    """Each message once, after the domains that it is about."""
    about: dict[tuple[bool, str], list[str]] = {}
    for warning in warnings:
        label, text = _split(warning)
        about.setdefault((bool(label), text), []).append(label)
    return [
        Markup("<strong>{}:</strong> {}").format(", ".join(names), wording.sentence(text))
        if in_domains
        else Markup.escape(wording.sentence(text))
        for (in_domains, text), names in about.items()
    ]
