"""Has numba compile the kernels of every adversary, or load them from its cache.

It takes small games to do so, because a kernel is compiled for the types that it is called with.
"""

import numpy as np

from app.processes.workspace import Workspace
from app.tasks.kinds import KINDS
from counterplay.specs.examples import SPEC_EXAMPLES
from counterplay.specs.parsing import parse
from counterplay.specs.practical import practical_spec


def load_kernels(_: Workspace | None = None) -> None:
    kind, data = KINDS["solve"], SPEC_EXAMPLES[0]["data"]
    box = {"constraint": {"type": "box", "lower": 0}}
    specs = [
        practical_spec(
            data, to, classify=True, reach="serious", changes={"adversary": box | {"loss": loss}}
        )
        for loss, to in (("step", 0), ("linear", "lower"))
    ]
    specs.append(practical_spec(data, 0, classify=True))
    # A box has a kernel that only many rows with few movable cells call for.
    rows = {"X": np.tile(np.eye(50), (10, 1)), "y": np.arange(500.0) % 3 // 2}
    changes = {"adversary": box, "solver": {"max_iterations": 3}}
    for spec in (*specs, practical_spec(rows, 0, classify=True, changes=changes)):
        kind.run(parse(kind.request, spec), {}, lambda _: None, 3600)
