import re
import runpy

from tests.support import ROOT


def test_the_example_policy_improves(capsys):
    runpy.run_path(str(ROOT / "examples/own_policy.py"))
    first, *_, last = map(float, re.findall(r"cost (\S+)", capsys.readouterr().out))
    assert last < 0.93 * first
