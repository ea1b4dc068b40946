"""Results that print a summary and plot themselves, and are dicts for every other purpose."""

import io
import sys
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# For each kind of job, its module in `summaries` and in `figures`. Both load on first use.
_MODULES = {
    "solve": "solution",
    "compare": "comparison",
    "audit": "audit",
    "calibrate": "calibration",
}
_WIDTH = 100


class Result(dict[str, Any]):
    """The result of a job of this `kind`. Its copies and pickles are plain dicts."""

    kind = ""

    def plot(self) -> "Figure":
        """The figure that the command line and the service draw. A notebook shows it."""
        figure: Figure = _function("figures", "plot", self.kind)(self)
        return figure

    def __repr__(self) -> str:
        if not self.kind:
            return super().__repr__()
        from counterplay.summaries.text import plain_console

        file = io.StringIO()
        console = plain_console(file=file, width=_WIDTH, color_system=None, force_jupyter=False)
        try:
            _function("summaries", "print", self.kind)(self, console)
        except (LookupError, TypeError, ValueError):  # its owner has changed or removed a field
            return super().__repr__()
        return "\n".join(line.rstrip() for line in file.getvalue().splitlines())

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (), None, None, iter(self.items())


def as_result(kind: str, fields: Mapping[str, Any]) -> Result:
    result = Result(fields)
    result.kind = kind if kind in _MODULES else ""
    # PyYAML goes by the exact type, and would refuse or tag anything but a dict.
    if yaml := sys.modules.get("yaml.representer"):
        for representer in (yaml.SafeRepresenter, yaml.Representer):
            representer.add_representer(Result, representer.represent_dict)
    return result


def _function(package: str, verb: str, kind: str) -> Any:
    name = _MODULES[kind]
    return getattr(import_module(f"counterplay.{package}.{name}"), f"{verb}_{name}")
