"""`counterplay serve`: the API, the console, and, without a broker, the workers."""

import argparse
import gc
import math
import signal
import socket
import threading
from contextlib import suppress
from types import FrameType


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Run the service. Every setting can also come from a COUNTERPLAY_* variable."
    )
    parser.add_argument("--host", default="127.0.0.1", help="the address (default: %(default)s)")
    parser.add_argument("--port", type=int, default=8000, help="the port (default: %(default)s)")
    add_process_options(parser)
    parser.add_argument(
        "--allow-anonymous",
        action="store_true",
        default=None,
        help="listen beyond loopback without API keys: anyone who can reach the port can use it",
    )
    parser.add_argument("--root-path", help="the prefix under which a proxy offers the service")
    parser.set_defaults(run=run)


def add_process_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--workers", type=int, help="jobs to run at once (default: the cores, from 2 to 4)"
    )
    parser.add_argument(
        "--data-dir", help="the folder for what is stored here (default: ./counterplay-data)"
    )


def run(args: argparse.Namespace) -> int:
    from app import logs
    from app.processes.child import start_template
    from app.settings import load_settings
    from app.web.access import check_bind_address, is_loopback

    settings = load_settings(
        workers=args.workers,
        data_dir=args.data_dir,
        allow_anonymous=args.allow_anonymous,
        root_path=args.root_path,
    )
    check_bind_address(settings, args.host)
    logs.configure(settings)
    with _bind(args.host, args.port) as listener:
        start_template()

        import uvicorn

        from app.backend import Backend
        from app.commands.stopping import exit_in_time
        from app.main import create_app

        backend = Backend(settings)
        config = uvicorn.Config(
            create_app(lambda: backend),
            log_config=None,
            access_log=False,
            server_header=False,
            lifespan="on",
            ws="none",
            timeout_keep_alive=75,  # longer than clients and proxies keep an idle connection
            # By then, every request that has no answer yet has got a 503. This ends the streams.
            timeout_graceful_shutdown=math.ceil(settings.shutdown_seconds) + 1,
        )
        host = f"[{args.host}]" if ":" in args.host else args.host
        logs.info("serving", url=f"http://{host}:{listener.getsockname()[1]}")
        if not (settings.api_keys or is_loopback(args.host)):
            logs.warning("no API keys: anyone who can reach this port can use the service")
        stopping = threading.Event()
        exit_in_time(stopping, settings)

        class Server(uvicorn.Server):
            def handle_exit(self, sig: int, frame: FrameType | None) -> None:
                stopping.set()
                super().handle_exit(sig, frame)

        server = Server(config)
        gc.freeze()  # a full collection would go through every import, and stall all requests
        # After a clean stop, uvicorn raises the signal again. That is no failure.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            server.run([listener])
    return 0 if server.started else 1


def _bind(host: str, port: int) -> socket.socket:
    from app.settings import CannotStart

    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except (OSError, OverflowError) as error:
        raise CannotStart(
            f"Cannot listen on {host} port {port}: {error}. Choose another --host or --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
