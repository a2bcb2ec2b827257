"""Notices as records: how they are gathered, merged over domains, shown and stored."""

import ast
import pickle
import threading
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import mecdf
from mecdf.notices import about_designs, about_estimates, by_domain, collect, give

PACKAGE = Path(mecdf.__file__).parent
FEW, NOTE = about_estimates.few_units(count=3), about_designs.waves_independent()


def test_a_warning_keeps_its_code_its_domain_and_its_facts():
    lakes = mecdf.load_example().query("visit == 1").drop(columns="weight")
    lakes["part"] = np.where(np.arange(len(lakes)) < 4, 'a": b', "rest")
    with pytest.warns(mecdf.DesignWarning) as given:
        result = mecdf.estimate(lakes, value="ph", method="naive", by="part")
    [notice] = [warning.notice for warning in result.warnings]
    assert (notice.code, notice.domain, notice.facts) == ("few_units", 'a": b', {"count": 4})
    assert str(given[0].message) == f'domain "a": b": {notice.text}'
    assert given[0].filename == __file__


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
