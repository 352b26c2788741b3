"""The page that shows a device's new password and set-up code, once."""

from urllib.parse import urlsplit

from fastapi import Request, Response

from ...deploy import setup_code
from ...errors import WattletError
from ...store import brokers
from ..frame import render
from ..site import Site


def devices_broker(request: Request, site: Site, host: str = "") -> setup_code.Broker:
    """`host` is the broker's name or address, if the user has corrected it."""
    known_as = urlsplit(site.origin(request)).hostname or ""
    broker = setup_code.devices_broker(site.hub.store, site.hub.address, known_as)
    return broker.at(host) if host else broker


def credentials(
    request: Request, site: Site, name: str, password: str, broker: setup_code.Broker
) -> Response:
    store = site.hub.store
    try:
        code, problem = setup_code.make_code(store, broker, name, password), None
    except WattletError as error:
        code, problem = None, str(error)
    return render(
        request,
        "credentials.html",
        name=name,
        password=password,
        code=code,
        problem=problem,
        broker=broker,
        advice=broker.mosquitto and brokers.reload_advice(store),
    )
