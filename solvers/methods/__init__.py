"""The methods. A new one is a module with a `METHOD`, listed here."""

from solvers.method import Method
from solvers.methods import bayes_adam, bayes_fp, leader, nash_at_mean, path, pg_rbc, prg_ie, ridge

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        path.METHOD,
        leader.METHOD,
        prg_ie.METHOD,
        pg_rbc.METHOD,
        bayes_fp.METHOD,
        bayes_adam.METHOD,
        nash_at_mean.METHOD,
        ridge.METHOD,
    )
}
METHOD_NAMES = tuple(METHODS)
