"""The baseline that ignores the adversary."""

from solvers.method import Context, Method, Step, Steps


def _steps(context: Context) -> Steps:
    yield Step(context.ordinary, fraction=1.0)
    return "baseline"


METHOD = Method("ridge", None, _steps, keeps_cap=True)
