"""A progress bar on standard error, which leaves nothing behind."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(visible: bool) -> Iterator[Callable[[float, str], None]]:
    """Yields a function of the fraction that is done and a few words on the state."""
    if not visible:
        yield lambda fraction, state: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    state_column = TextColumn("{task.description}", markup=False)
    columns = (BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), state_column)
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=1.0)
        yield lambda fraction, state: bar.update(task, completed=fraction, description=state)
