import subprocess
import sys


def test_one_import_gives_all_three_and_loads_no_plotting():
    script = """
import sys, mecdf
assert "mecdf.companions" not in sys.modules
import mecdf.companions
print(mecdf.companions.records.predict.__name__, mecdf.companions.row_column.construct.__name__,
      mecdf.companions.risk.compare.__name__, {"matplotlib", "scipy.stats"} & set(sys.modules))
"""
    shown = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert shown.split() == ["predict", "construct", "compare", "set()"]
