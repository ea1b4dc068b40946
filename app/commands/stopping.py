"""A process that has been told to stop does so in time, whatever its neighbours do."""

import os
import threading
import time

from app import logs
from app.settings import Settings

# To answer the last requests and hand back jobs. With the default, all ends within Docker's 10 s.
_CLOSING_SECONDS = 4


def exit_in_time(stopping: threading.Event, settings: Settings) -> None:
    """Nothing is lost by a sudden exit: children follow, and their jobs' leases run out."""

    def watch() -> None:
        stopping.wait()
        time.sleep(settings.shutdown_seconds + _CLOSING_SECONDS)
        logs.warning("stopped without waiting for storage")
        os._exit(0)

    threading.Thread(target=watch, name="exit", daemon=True).start()
