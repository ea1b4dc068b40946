"""`app` and `solvers` are common names, so a user's own module may stand in the way of ours."""

from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def shadow_of(package: str) -> str | None:
    """The file that `import package` would run in place of Counterplay's own. It is not run."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        return None
    ours = ROOT / package / "__init__.py"
    return None if Path(spec.origin).resolve() == ours.resolve() else spec.origin


def require_own_solvers() -> None:
    if shadow := shadow_of("solvers"):
        raise ImportError(
            f"{shadow} hides the package `solvers`, which is part of Counterplay. Rename that "
            "module, or move it into a package of your own.",
            name="solvers",
            path=shadow,
        )
