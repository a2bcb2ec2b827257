"""A result in a few lines, as text and for a notebook."""

from collections.abc import Mapping
from html import escape
from typing import Any

import pandas as pd

from mecdf.cdf.sample import Sample
from mecdf.notices.phrases import counted, scale_name

_SHAPES = {
    "normal": "assumed normal",
    "heavy": "assumed heavy-tailed",
    "learned": "learned from the repeats",
}


def facts(sample: Sample, settings: Mapping[str, Any]) -> list[str]:
    """What was used and what was assumed."""
    lines = [f"Used: {sample.counts['used']:,} of {counted(sample.counts['rows'], 'row')}"]
    if sample.error is not None:
        scale = f"on the {scale_name(sample.scale)} scale"
        known = "estimated" if settings["variance_of_estimate"] else "taken as known"
        average = " on average" * settings["per_unit_error"]
        lines.append(f"Error variance: {settings['error_variance']:.5g}{average} {scale}, {known}")
        if not sample.error_free:
            lines.append(f"Error shape: {_SHAPES[settings['error_shape']]}")
        if sample.scale != "linear":
            meant = "long-run mean reading" if settings["target"] == "mean" else f"mean {scale}"
            lines.append(f"True value: a unit's {meant}")
    kind = ", Wald" * (settings["limits"] == "wald")
    return [
        *lines,
        f"Design: {settings['design']}",
        f"Limits: {100 * settings['confidence']:g}%{kind}",
    ]


def as_text(heading: str, lines: list[str], table: pd.DataFrame, warnings: list[str]) -> str:
    shown = table.to_string(index=False, float_format="{:.4g}".format)
    return "\n".join([heading, *lines, "", shown, *warnings])


def as_html(heading: str, lines: list[str], table: pd.DataFrame, warnings: list[str]) -> str:
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(heading)}</strong></p>"
        f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines + warnings)}</ul>"
        f"{table.to_html(index=False, float_format='{:.4g}'.format)}</div>"
    )
