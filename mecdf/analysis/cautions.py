"""Warnings of several domains, each said once."""

from collections.abc import Iterable, Mapping

from mecdf.exceptions import MecdfWarning


def domain_prefix(label: str | None) -> str:
    return "" if label is None else f'domain "{label}": '


def distinct(warnings: Iterable[MecdfWarning]) -> list[MecdfWarning]:
    return list({str(warning): warning for warning in warnings}.values())


def by_domain(
    given: Mapping[str | None, Iterable[MecdfWarning]], known: Iterable[MecdfWarning] = ()
) -> list[MecdfWarning]:
    """Name the domain in each warning, unless all domains gave it. Leave out the `known` ones."""
    texts = {label: {str(warning): warning for warning in each} for label, each in given.items()}
    shared = set.intersection(*map(set, texts.values())) if len(texts) > 1 else set()
    seen = set(map(str, known))
    named = [
        warning if text in shared or label is None else type(warning)(domain_prefix(label) + text)
        for label, each in texts.items()
        for text, warning in each.items()
        if text not in seen
    ]
    named.sort(key=lambda warning: str(warning) not in shared)
    return [warning for warning in distinct(named) if str(warning) not in seen]
