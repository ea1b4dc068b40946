"""The service: routes, jobs, storage and the console."""

from app.release_1 import register

register()
