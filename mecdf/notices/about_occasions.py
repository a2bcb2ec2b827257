"""The wording of notices about the effects of the occasion."""

from collections.abc import Sequence

from mecdf.exceptions import ErrorModelWarning
from mecdf.notices.phrases import first_few, quoted, rounded, scale_name
from mecdf.notices.record import note, warning

_FORMS = {
    "labels": "as labels",
    "number": "as a smooth function",
    "date": "as a smooth function of the day of the year",
}


@note
def occasion_adjusted(
    *,
    effect: str,
    form: str,
    between_units: bool,
    scale: str | float,
    levels: Sequence[str],
    estimates: Sequence[float],
    mix: Sequence[tuple[str, float]],
) -> str:
    """On the log scale the `estimates` are ratios. An empty `mix` is that of the first readings."""
    ranked = sorted(zip(estimates, levels, strict=True))
    ends = [(rounded(size, 3), quoted(level)) for size, level in (ranked[0], ranked[-1])]
    sizes = "{} at {} to {} at {}".format(*ends[0], *ends[1])
    if scale == "log":
        sizes = f"a factor of {sizes}"
    elif scale != "linear":
        sizes += f", on the {scale_name(scale)} scale"
    reference = "the first readings' mix of occasions"
    if len(mix) == 1:
        reference = quoted(mix[0][0])
    elif mix:
        shares = [f"{share:.0%} {quoted(level)}" for level, share in mix]
        reference = f"the mix {first_few(shares) if len(shares) > 12 else ', '.join(shares)}"
    compared = "different units" if between_units else "each unit's own readings"
    return (
        f"Adjusted for {quoted(effect)} {_FORMS[form]}, by comparing {compared}. True values refer "
        f"to {reference}. Against that, the effect runs from {sizes}."
    )


@warning(ErrorModelWarning)
def effect_between_units(*, effect: str) -> str:
    return (
        f"the effect of {quoted(effect)} rests on comparing different units, as too few of them "
        "differ in it between their own readings. That is right if it is unrelated to the true "
        "values; if it is related, real differences are removed with it, so compare with the "
        "unadjusted estimate"
    )
