"""Notices as records: how they are gathered, merged over domains, shown and stored."""

import ast
import pickle
import threading
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mecdf
from mecdf.notices import about_designs, about_estimates, by_domain, collect, give

PACKAGE = Path(mecdf.__file__).parent
FEW, NOTE = about_estimates.few_units(count=3), about_designs.waves_independent()


def test_a_warning_keeps_its_code_its_domain_and_its_facts():
    lakes = mecdf.load_example().query("visit == 1").drop(columns="weight")
    lakes["part"] = np.where(np.arange(len(lakes)) < 4, 'a": b', "rest")
    with pytest.warns(mecdf.DesignWarning) as said:
        result = mecdf.estimate(lakes, value="ph", method="naive", by="part")
    [notice] = [warning.notice for warning in result.warnings]
    assert (notice.code, notice.domain, notice.facts) == ("few_units", 'a": b', {"count": 4})
    assert str(said[0].message) == f'domain "a": b": {notice.text}'
    assert said[0].filename == __file__


def test_the_innermost_block_collects_each_notice_once_and_nothing_is_shown():
    with warnings.catch_warnings(action="error"), collect() as outer:
        with collect() as inner:
            give(FEW, NOTE, about_estimates.few_units(count=np.int64(3)))
        give(NOTE)
    assert (inner, outer) == ([FEW, NOTE], [NOTE])


def test_a_block_does_not_collect_from_another_thread():
    def elsewhere():
        with collect():
            give(FEW)

    with collect() as found:
        thread = threading.Thread(target=elsewhere)
        thread.start()
        thread.join()
    assert not found


def test_a_notice_of_every_domain_is_said_once_and_others_name_theirs():
    other, known = about_estimates.few_units(count=5), about_estimates.single_cluster()
    merged = by_domain({"a": [other, FEW, known], "b": [FEW]}, [known])
    assert [(each.facts["count"], each.domain) for each in merged] == [(3, None), (5, "a")]


def test_one_code_in_several_domains_is_one_line_with_the_figures_of_the_gravest():
    def biased(size):
        notice = about_estimates.remaining_bias(threshold=5, bias=size, std_error=0.01)
        return [notice.weighed(size / 0.01)]

    found = {"a": biased(0.02), "b": biased(0.005), "c": biased(0.03), "d": []}
    warning, note = by_domain(found)
    assert str(warning).startswith('domain "c" (and likewise "a"): near 5')
    assert [each.facts["bias"] for each in warning.each] == [0.03, 0.02]
    assert str(note).startswith('Domain "b"')
    assert ("smooth" in str(warning), "smooth" in str(note), note.kind) == (True, False, None)
    assert not by_domain(found, known=[warning, note])


def test_a_finding_of_every_domain_is_one_warning_if_it_matters_in_any():
    assert by_domain({"a": [FEW.weighed(0.2)], "b": [FEW.weighed(3)], "c": [FEW.as_note()]}) == [
        FEW
    ]


def test_an_effect_that_could_not_be_measured_leaves_a_warning():
    assert FEW.weighed(np.nan).kind is mecdf.DesignWarning


@given(st.dictionaries(st.text(max_size=3), st.lists(st.integers(1, 4), max_size=3), max_size=5))
def test_merging_loses_no_domains_notice(counts):
    each = {label: [about_estimates.few_units(count=n) for n in ns] for label, ns in counts.items()}
    kept = {(n.domain, n.facts["count"]) for line in by_domain(each) for n in line.each}
    assert all({(label, n), (None, n)} & kept for label, ns in counts.items() for n in ns)


def test_a_warning_survives_the_way_to_another_process():
    copy = pickle.loads(pickle.dumps(FEW.as_warning()))
    assert (type(copy), str(copy), copy.notice) == (mecdf.DesignWarning, str(FEW), FEW)
    assert copy.notice.text == FEW.text


def test_each_code_is_worded_once_and_is_used():
    codes = [
        (path.stem, node.name)
        for path in (PACKAGE / "notices").glob("about_*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.FunctionDef) and node.decorator_list
    ]
    source = "".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    assert len(codes) > 50
    assert not [code for code, count in Counter(code for _, code in codes).items() if count > 1]
    assert not [code for module, code in codes if f"{module}.{code}" not in source]
