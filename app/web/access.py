"""Who may use the service, and whose jobs a request sees."""

import hashlib
import hmac
import re
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import Scope

from app.settings import CannotStart, Settings
from counterplay.errors import Forbidden, Unauthorized

ANONYMOUS = "anonymous"
PROBES = ("/healthz", "/readyz", "/metrics")

_NOT_LOOPBACK = (
    "Without API keys the server answers on a loopback address only. Set COUNTERPLAY_API_KEYS, or "
    "let anyone who can reach it use it with --allow-anonymous (COUNTERPLAY_ALLOW_ANONYMOUS=true)."
)


_PREDICTING = re.compile(r"/v1/(?:models|jobs)/[^/]+/predict")


@dataclass(frozen=True)
class Caller:
    owner: str
    predicts_only: bool = False


def owner_of(key: str) -> str:
    """What the database holds in place of a key. It is slow to work out, in case a key is weak."""
    return hashlib.pbkdf2_hmac("sha256", key.encode(), b"counterplay owner", 50_000, 16).hex()


def check_bind_address(settings: Settings, host: str) -> None:
    if not (settings.api_keys or settings.allow_anonymous or is_loopback(host)):
        raise CannotStart(_NOT_LOOPBACK)


def is_loopback(host: str) -> bool:
    address = _address(host)
    if address is None:
        return host == "localhost" or host.endswith(".localhost")
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


class Gate:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        callers = {key: Caller(owner_of(key)) for key in settings.api_keys}
        for key, full in settings.full_keys_by_predict_key().items():
            callers[key] = Caller(callers[full].owner, predicts_only=True)
        self._callers = [(_digest(key.encode()), caller) for key, caller in callers.items()]
        self._allowed_hosts = {_host_name(host) or host for host in settings.allowed_hosts}

    def admit(self, scope: Scope, headers: Headers) -> Caller | None:
        """On whose behalf the request acts; None outside /v1. Raises if it is refused."""
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        is_api = path == "/v1" or path.startswith("/v1/")
        if self._callers:
            return self._permitted(scope["method"], path, headers) if is_api else None
        # Probes and scrapers come by whatever name their network has, and learn nothing private.
        if path not in PROBES:
            self._check_host(scope, headers)
        if is_api:
            _check_origin(headers, self._settings.cors_origins)
        return Caller(ANONYMOUS) if is_api else None

    def _permitted(self, method: str, path: str, headers: Headers) -> Caller:
        caller = self._caller(headers)
        if caller.predicts_only and not (method == "POST" and _PREDICTING.fullmatch(path)):
            raise Forbidden(
                "This key can only predict, on rows that are sent in the request. Use a full key.",
                "predict_only",
            )
        return caller

    def _caller(self, headers: Headers) -> Caller:
        scheme, _, key = headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            raise Unauthorized("Send your API key in the header `Authorization: Bearer KEY`.")
        # Digests have one length, and every key is tried, so the time taken tells nothing.
        given = _digest(key.strip(" ").encode("latin-1"))
        matches = [each for known, each in self._callers if hmac.compare_digest(known, given)]
        if not matches:
            raise Unauthorized("This API key is not one of the server's.")
        return matches[0]

    def _check_host(self, scope: Scope, headers: Headers) -> None:
        """A web page can point its own name at this machine, so only known names are served."""
        settings = self._settings
        local = (scope.get("server") or ("",))[0]
        # `uvicorn --host` does not pass through check_bind_address.
        if _address(local) and not (is_loopback(local) or settings.allow_anonymous):
            raise Forbidden(_NOT_LOOPBACK)
        host = _host_name(headers.get("host", ""))
        if is_loopback(host) or {host, "*"} & self._allowed_hosts:
            return
        # A bare address cannot be pointed elsewhere. `local` is a name under a test client.
        if (_address(host) or host == local) and not self._allowed_hosts:
            return
        raise Forbidden(
            "Without API keys the server does not answer under this host name. "
            "Add the name to COUNTERPLAY_ALLOWED_HOSTS, or set COUNTERPLAY_API_KEYS.",
            "foreign_host",
        )


def _check_origin(headers: Headers, trusted: tuple[str, ...]) -> None:
    origin, site = headers.get("origin"), headers.get("sec-fetch-site")
    if origin in trusted:
        return
    foreign = origin is not None and origin.partition("://")[2] != headers.get("host")
    if foreign or site in ("cross-site", "same-site"):
        raise Forbidden(
            "Without API keys, only the server's own pages, and those of COUNTERPLAY_CORS_ORIGINS, "
            "may call it from a browser.",
            "foreign_origin",
        )


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()


def _host_name(header: str) -> str:
    try:
        return urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""


def _address(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None
