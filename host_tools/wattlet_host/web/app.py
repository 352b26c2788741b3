"""Puts the routes together, behind the guard."""

import importlib.util
from pathlib import Path

from fastapi import APIRouter, FastAPI

from ..hub import Hub
from ..net.addresses import is_loopback
from ..store.users import Users
from . import api, assets, login, monitoring, reference
from .guard import Guard
from .pages import alerts, changes, devices, imports, nodes
from .refusals import EXPLAINED, Refusal, explain
from .site import Link, Site, public_origin

# Made once, because FastAPI analyses a router again for each application that includes it.
_ROUTER = APIRouter(
    responses={"4XX": {"model": Refusal, "description": "Refused."}},
    generate_unique_id_function=lambda route: route.name,
)
for _module in (
    assets,
    login,
    nodes,
    devices,
    changes,
    alerts,
    imports,
    api,
    monitoring,
    reference,
):
    _ROUTER.include_router(_module.router)


def create_app(
    hub: Hub,
    *,
    host: str = "127.0.0.1",
    public_url: str | None = None,
    tls: tuple[Path, Path] | None = None,
) -> FastAPI:
    """The ASGI application, for a server that listens on `host`.

    On loopback, and until there is a user, whoever asks is the owner. `public_url` is the address
    that others use behind a proxy; with it, loopback is trusted no more than anywhere else.
    `tls` is the certificate and key that the hub shows to third parties when it calls them.
    """
    site = Site(
        hub,
        Users(hub.store.db),
        local=is_loopback(host) and not public_url,
        public_url=public_origin(public_url) if public_url else None,
        tls=tls,
        navigation=[
            Link("Overview", "/", "utility"),
            Link("Devices", "/devices", "operator"),
            Link("Alerts", "/alerts", "operator"),
            Link("Imports", "/imports", "operator"),
        ],
    )
    app = FastAPI(
        title="wattlet",
        version="1",
        description=api.DESCRIPTION,
        openapi_tags=api.TAGS,
        openapi_url=None,  # and with it FastAPI's own pages, which load from the internet
        redirect_slashes=False,
    )
    app.state.site = site
    app.add_middleware(Guard, site=site)
    for kind in EXPLAINED:
        app.add_exception_handler(kind, explain)
    app.router.routes += _ROUTER.routes
    if all(map(importlib.util.find_spec, ("authlib", "httpx"))):  # the exchange extra
        from . import custodian

        custodian.attach(app, site)
    site.navigation.append(Link("API", "/docs", "utility"))
    return app
