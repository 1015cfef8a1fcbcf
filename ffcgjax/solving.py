"""`solve`: a problem, a selector and the loop, put together."""

from ffcgjax.colgen.loop import Run
from ffcgjax.colgen.options import Options
from ffcgjax.selectors.registry import make_selector


def solve(problem, selector="ffcg", preset="paper", time_limit=None, **options):
    run = Run(problem, Options(preset, time_limit=time_limit, **options))
    run.finish(make_selector(selector))
    return run.result(selector)
