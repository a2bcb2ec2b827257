"""Plain stand-ins for the column names that Python code cannot spell.

Python rewrites some letters in a name, such as µ, and formulaic gives `a b` and `a-b` one name
and so one centre. Inside a transform, such columns therefore go by an alias.
"""

import re
from dataclasses import dataclass

from formulaic.parser.algos.tokenize import tokenize

_STRING_OR_NAME = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`[^`]*`|\w+""")
_ALIAS = re.compile(r"_column\d+_")


@dataclass(frozen=True)
class Aliases:
    """A formula with aliases in it, and what was typed in the place of each."""

    formula: str
    typed: dict[str, str]
    in_response: set[str]

    @classmethod
    def of(cls, formula: str, columns: list[str]) -> "Aliases":
        aliases: dict[str, str] = {}

        def alias(match: re.Match[str]) -> str:
            word = match[0]
            if word.startswith("`") or (word in columns and not (match[1] or word.isascii())):
                return aliases.setdefault(word, f"_column{len(aliases)}_")
            return word

        parts, done, in_response = [], 0, set()
        for token in tokenize(formula):
            if token.kind is token.Kind.PYTHON:
                start, end = token.source_start or 0, (token.source_end or 0) + 1
                parts += [formula[done:start], _STRING_OR_NAME.sub(alias, formula[start:end])]
                done = end
            elif token.kind is token.Kind.OPERATOR and "~" in token.token:
                in_response = {word.strip("`") for word in aliases}
        typed = {name: word for word, name in aliases.items()}
        return cls("".join(parts) + formula[done:], typed, in_response)

    @property
    def columns(self) -> dict[str, str]:
        """The column behind each alias."""
        return {name: word.strip("`") for name, word in self.typed.items()}

    def restore(self, text: object) -> str:
        """A term or a message, with the names as they were typed."""
        return _ALIAS.sub(lambda match: self.typed.get(match[0], match[0]), str(text))
