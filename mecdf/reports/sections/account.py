"""What became of the data, and what repeats the run."""

from datetime import UTC, datetime

from markupsafe import Markup

from mecdf.notices import notes_among
from mecdf.reports import wording
from mecdf.reports.blocks import bullets, element, heading, note, paragraph, table
from mecdf.reports.findings import Findings
from mecdf.reports.run_record import as_typed, given_options, software

_LONGEST_LIST = 20
_NO_CHECKSUM = "No checksum: it is not a file, or has changed since it was read"
_FATES = {
    "used": "Used in the estimate",
    "a repeat visit": "A repeat visit, not a further unit",
    "zero weight": "Weight of zero",
    "outside the domain": "Outside the subpopulation",
    "missing value": "No value",
}


def rows(findings: Findings) -> list[Markup]:
    fates = findings.prepared.fates
    counts = [
        [_FATES.get(fate, fate.capitalize()), f"{count:,}"]
        for fate, count in fates.value_counts(sort=False).items()
        if count
    ]
    notes = [
        each for each in notes_among(findings.prepared.notices) if not each.startswith("Used ")
    ]
    return [
        heading("What was done with the data"),
        table(
            "Every row of the data; rows.csv lists them one by one",
            ["What became of it", "Rows"],
            [*counts, ["All rows", f"{len(fates):,}"]],
            "numbers totalled",
        ),
        bullets(notes, "details"),
    ]


def reproduction(findings: Findings) -> list[Markup]:
    analysis = findings.analysis
    always = {n: getattr(analysis, n) for n in ("scale", "method", "confidence", "seed")}
    options = [[name, _shown(value)] for name, value in (given_options(analysis) | always).items()]
    checksums = [["A data frame", "No checksum"]] * (analysis.file is None) + [
        [each["path"], element("samp", each["sha256"]) if each["sha256"] else _NO_CHECKSUM]
        for each in findings.inputs
    ]
    versions = wording.joined([f"{name} {version}" for name, version in software().items()])
    return [
        heading("To reproduce this report"),
        paragraph(
            "The same input, parameters and versions give the same numbers. Parameters that are "
            "not listed had their defaults; run.json holds them all. Only SIMEX uses the seed."
        ),
        table("Parameters", ["Name", "Value"], options, "facts"),
        table("Input", ["File", "SHA-256 checksum"], checksums, "facts"),
        note(f"Made on {datetime.now(UTC):%Y-%m-%d at %H:%M} UTC with {versions}."),
    ]


def _shown(value: object) -> str:
    if not isinstance(value, list):
        return as_typed(value)
    if len(value) > _LONGEST_LIST:
        return f"{_shown(value[:3])}, …, {as_typed(value[-1])} ({len(value):,} in all)"
    return ", ".join(map(as_typed, value))
