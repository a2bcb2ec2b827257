"""Everything that mecdf tells the user about a result: its warnings and its notes.

Each is a `Notice`: a record with a code, the facts behind it, and the domain that it is about.
Code that finds something makes the record with a function from one of the `about_` modules, and
hands it to `give`::

    give(about_estimates.few_units(count=7))

That function is the only place where the notice is worded. Code that needs to know what was found
looks at `Notice.code` and `Notice.facts`, and never at the text.

A warning means that the answer may be wrong by an amount that matters beside its standard error,
or that the user must act. The rest are notes. Where a fault's effect can be measured,
`Notice.weighed` decides which it is. docs/warnings.md explains every warning under its code.
"""

from mecdf.notices.record import (
    Notice,
    by_domain,
    collect,
    distinct,
    give,
    notes_among,
    warnings_among,
)

__all__ = ["Notice", "by_domain", "collect", "distinct", "give", "notes_among", "warnings_among"]
