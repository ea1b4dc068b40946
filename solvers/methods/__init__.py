"""The methods. A new one is a module with a `METHOD`, listed here."""

from solvers.methods import leader, path, ridge
from solvers.run import Method

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        path.METHOD,
        leader.METHOD,
        ridge.METHOD,
    )
}
METHOD_NAMES = tuple(METHODS)
