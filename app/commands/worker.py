"""`counterplay worker`: run a cluster's jobs on this machine."""

import argparse
import threading
from contextlib import closing

from app.commands.serve import add_process_options


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Run a cluster's jobs. Needs COUNTERPLAY_DATABASE_URL, COUNTERPLAY_BROKER_URL "
        "and COUNTERPLAY_BLOB_URL, the same as the API's."
    )
    add_process_options(parser)
    parser.add_argument("--metrics-port", type=int, help="serve Prometheus metrics on this port")
    parser.add_argument(
        "--metrics-host", default="127.0.0.1", help="and on this address (default: %(default)s)"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from app import logs
    from app.processes.child import start_template
    from app.settings import CannotStart, load_settings

    settings = load_settings(workers=args.workers, data_dir=args.data_dir)
    if settings.broker_url is None:
        raise CannotStart(
            "A worker belongs to a cluster: set COUNTERPLAY_DATABASE_URL, COUNTERPLAY_BROKER_URL "
            "and COUNTERPLAY_BLOB_URL. On one machine, `counterplay serve` runs its own workers."
        )
    logs.configure(settings)
    start_template()

    from prometheus_client import start_http_server

    from app.backend import Backend
    from app.commands.stopping import exit_in_time
    from app.jobs.celery_runner import CeleryRunner, consume
    from app.jobs.janitor import Janitor
    from app.metrics import Scrape

    with closing(Backend(settings)) as backend:
        if args.metrics_port is not None:
            scrape = Scrape(backend.queue.count_unfinished)
            try:
                start_http_server(args.metrics_port, args.metrics_host, scrape)
            except (OSError, OverflowError) as error:
                raise CannotStart(f"Cannot serve metrics: {error}.") from None
        # Workers do the chores too, so that jobs go on while no API is up.
        runner = CeleryRunner(backend.queue, backend.workspace)
        janitor = Janitor(backend, runner)
        runner.start()
        janitor.start()
        stopping = threading.Event()
        exit_in_time(stopping, settings)
        try:
            return consume(backend.queue, backend.workspace, stopping)
        finally:
            janitor.stop()
            runner.stop()
