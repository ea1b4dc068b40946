"""Has numba compile the kernels of the step and the linear adversary, or load them from its cache.

It takes small games to do so, because a kernel is compiled for the types that it is called with.
"""

from app.processes.workspace import Workspace
from app.tasks.kinds import KINDS
from counterplay.specs.examples import SPEC_EXAMPLES
from counterplay.specs.parsing import parse
from counterplay.specs.practical import practical_spec


def load_kernels(_: Workspace) -> None:
    kind, data = KINDS["solve"], SPEC_EXAMPLES[0]["data"]
    for loss, target in (("step", 0), ("linear", "lower")):
        adversary = {"loss": loss, "constraint": {"type": "box", "lower": 0}}
        changes = {"adversary": adversary}
        spec = practical_spec(data, target, classify=True, reach="serious", changes=changes)
        kind.run(parse(kind.request, spec), {}, lambda _: None, 3600)
