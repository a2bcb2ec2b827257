"""The wording of notices about how a command or a report's template was run."""

from mecdf.exceptions import MecdfWarning
from mecdf.notices.phrases import flag
from mecdf.notices.record import warning


@warning(MecdfWarning)
def template_older_than_option(*, name: str, value: str, version_name: str, version: int) -> str:
    return (
        f"the template's {name} = {value} was not taken as an option, as the template is older "
        f"than {flag(name)}; if it is meant as one, add {version_name} = {version} to the first "
        "code cell"
    )


@warning(MecdfWarning)
def flag_given_twice(*, option: str, last: str, is_condition: bool) -> str:
    words = f"{option} is given more than once, and only the last counts, {last}"
    return f'{words}; join conditions with "and"' if is_condition else words
