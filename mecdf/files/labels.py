"""A column as labels: what its codes stand for, and which labels the user should check."""

from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc

from mecdf.files import arrays
from mecdf.files.arrays import Text
from mecdf.files.notes import option
from mecdf.files.view import View
from mecdf.notices.phrases import counted, listed


def value_labels(view: View) -> Text:
    """The labels, with what each code stands for in its place. Codes stay distinct."""
    text, meanings = view.labels(), view.column.cells.value_labels
    if not meanings:
        return text
    codes = text.drop_null().unique()
    shown = {code: meanings.get(code, code) for code in codes.to_pylist()}
    uses = Counter(shown.values())
    words = [word if uses[word] == 1 else f"{word} ({code})" for code, word in shown.items()]
    return arrays.text_of(words).take(pc.index_in(text, codes))


def kept_na(view: View) -> list[str]:
    """A caution where "NA" was not read as missing."""
    if not view.column.na_is_a_label or "NA" in view.column.missing:
        return []
    return [
        f'In {view.title}, "NA" was kept as a code like the others; if it stands for a '
        f"missing value, give it to {option('missing')}."
    ]


def look_alikes(view: View, labels: Text) -> list[str]:
    """A caution on labels such as Plains, PLAINS and "Plains.", which are likely to be one."""
    if view.column.is_measured:
        return []
    plain = pc.utf8_normalize(labels, "NFKC") if arrays.holds_any(labels, b"\xef") else labels
    plain = pc.utf8_rtrim(plain, ".")
    folded = pc.utf8_upper(plain)
    if folded.equals(labels) or pc.utf8_lower(plain).equals(labels):
        return []
    both = pa.table({"typed": labels, "folded": folded})
    pairs = both.group_by(both.column_names, use_threads=False).aggregate([]).to_pandas()
    alike = pairs[pairs.duplicated("folded", keep=False)]
    if alike.empty:
        return []
    first = alike["typed"][alike["folded"] == alike["folded"].iloc[0]].tolist()
    return [
        f"In {view.title}, {counted(len(alike), 'label')} look alike, such as "
        f"{listed(first, 3)}, and were kept apart; if they mean the same, spell them the same."
    ]
