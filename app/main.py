"""The ASGI application: `uvicorn app.main:app`, or `counterplay serve`."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app import logs
from app.backend import Backend
from app.console import routes as console_routes
from app.routes import answers, datasets, health, jobs, models, predictions
from app.service import Service
from app.settings import load_settings
from app.web.access import Gate
from app.web.edge import EdgeMiddleware
from app.web.handlers import add_error_handlers
from app.web.middleware import RequestMiddleware
from app.web.openapi import complete_openapi

_DESCRIPTION = """
Certified equilibria of Bayesian regression games: linear models that hold up when the people
they score game their inputs.

To try it, open **POST /v1/solve** and execute the example. The answer is a job; its `id` opens
the other routes. If the server has API keys, enter yours under **Authorize** first.
"""


def _backend_from_environment() -> Backend:
    settings = load_settings()
    logs.configure(settings)
    return Backend(settings)


def create_app(open_backend: Callable[[], Backend] = _backend_from_environment) -> FastAPI:
    """Nothing is opened, and no setting is read, until the app starts."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with closing(open_backend()) as backend:
            app.state.gate = Gate(backend.settings)
            app.state.service = Service(backend)
            async with app.state.service.running():
                yield

    app = FastAPIOffline(
        title="Counterplay",
        version=version("counterplay"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        openapi_tags=[{"name": tag} for tag in ("jobs", "results", "models", "datasets")],
        redoc_url=None,
        static_url="/docs/static",
        swagger_ui_parameters={"tryItOutEnabled": True, "validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
    )
    for routes in (predictions, jobs, answers, models, datasets, health, console_routes):
        app.include_router(routes.router)
    app.add_middleware(RequestMiddleware)
    app.add_middleware(EdgeMiddleware)
    add_error_handlers(app)
    complete_openapi(app)
    return app


app = create_app()
