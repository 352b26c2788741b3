"""The hub as an ESPI Data Custodian: the routes for third parties, and the owner's pages."""

from fastapi import FastAPI

from ...exchange.custodian.courier import Courier
from ...exchange.custodian.documents import METADATA, REVOKE, TOKEN
from ...exchange.custodian.oauth import AuthorizationServer
from ...exchange.custodian.publisher import Publisher
from ...exchange.custodian.resources import Resources
from ...store.sharing import Sharing
from ..site import Link, Site
from . import pages, routes

__all__: list[str] = []

ROUND_S = 1.0


def attach(app: FastAPI, site: Site) -> None:
    """Add the routes to a hub's application, and the outbox to its jobs."""
    hub = site.hub
    sharing = Sharing(hub.store.db, hub.clock)
    publisher = Publisher(hub.store, sharing.catalogue, hub.clock)
    server = AuthorizationServer(sharing)
    app.include_router(routes.router(site, sharing, server, Resources(sharing, publisher)))
    app.include_router(pages.router(site, sharing, server))
    site.self_guarded += ["/espi/", TOKEN, REVOKE, METADATA]
    site.navigation.append(Link("Sharing", "/sharing", "owner"))

    # Each turn and each message is claimed in the database, so any hub may take any of them.
    courier = Courier(sharing, publisher, site.tls)
    hub.jobs.every(ROUND_S, "subscriptions", courier.look_for_news, leased=False)
    hub.jobs.every(ROUND_S, "outbox", courier.send, leased=False)
    hub.jobs.every(3_600, "tidying shares", courier.tidy)
