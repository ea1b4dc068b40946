"""All the checks. Each gives at most one warning, which names every column that it found."""

from counterplay.encoding.pitfalls.codes import code_notices
from counterplay.encoding.pitfalls.leaks import leak_notices
from counterplay.encoding.pitfalls.rare import rare_notices
from counterplay.encoding.pitfalls.telling_gaps import gap_notices
from counterplay.encoding.pitfalls.training import Training
from solvers.outcome import Notice


def find_pitfalls(training: Training, min_category_rows: int = 1) -> list[Notice]:
    return [
        *leak_notices(training),
        *code_notices(training),
        *gap_notices(training),
        *rare_notices(training, min_category_rows),
    ]
