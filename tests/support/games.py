"""Made-up games for tests of the service."""

import numpy as np


def table(rows, features, seed=0):
    random = np.random.default_rng(seed)
    X = random.normal(size=(rows, features)).round(4)
    return X, (X @ random.normal(size=features) + random.normal(size=rows)).round(4)


def game(rows=20, features=3, seed=0, **fields):
    X, y = table(rows, features, seed)
    return {
        "data": {"X": X.tolist(), "y": y.tolist()},
        "adversary": {"target": 0, "prior": {"type": "gamma", "shape": 1, "scale": 1}},
        **fields,
    }


def game_on(dataset, **fields):
    return game(**fields) | {"data": {"dataset": dataset, "label": "y"}}


def endless_game(**solver):
    """A stochastic method with a tolerance that it cannot reach."""
    return game(solver={"method": "pg_rbc", "max_iterations": 10**9, "tolerance": 1e-15, **solver})


def csv_file(rows=20, features=3, seed=0):
    """The rows of `game` with the same arguments."""
    lines = [",".join([*(f"f{j}" for j in range(features)), "y"])]
    lines += [",".join(map(str, row)) for row in np.column_stack(table(rows, features, seed))]
    return "\n".join(lines).encode()


def without_times(value):
    """A result less its timings, which are all that may differ between two runs."""
    if not isinstance(value, dict):
        return value
    return {name: without_times(item) for name, item in value.items() if "seconds" not in name}
