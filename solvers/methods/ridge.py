"""The baseline that ignores the adversary."""

from solvers.run import Method, Run, Step, Steps


def _steps(run: Run) -> Steps:
    yield Step(run.ordinary, fraction=1.0)
    return "baseline"


METHOD = Method("ridge", None, _steps)
