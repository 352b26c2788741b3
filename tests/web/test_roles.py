"""Every route, with every role. A route that is not in ROUTES fails the first test."""

import re

import pytest
from fastapi import routing

from tests.support import needs
from tests.web.building import NOW, add_utility, building
from tests.web.clients import HTML, add_user, bearer, client_of, log_in

ROLES = ("utility", "operator", "owner")

# The least that each route admits. "public" needs no login, "person" is an owner with a session,
# and "own" takes only credentials of its own. A query picks out a route's stricter uses.
ROUTES = {
    "public": """
        GET /login  POST /login  GET /static/wattlet.css  GET /static/icon.svg
        GET /.well-known/oauth-authorization-server
    """,
    "utility": """
        GET /  GET /?part=now  GET /?part=figures  GET /?part=bill  GET /?part=welcome
        GET /?part=totals  GET /?period=month&date=2025-06-01&compare=true
        GET /?period=week&data=validated&by=place  GET /download  GET /static/{name}
        GET /docs  GET /openapi.json  GET /health  POST /logout
        GET /api/v1/present  GET /api/v1/readings  GET /api/v1/projection  GET /api/v1/accuracy
        GET /api/v1/bill  GET /api/v1/export  GET /api/v1/export?projected=1&validated=1
        GET /api/v1/export?format=espi  GET /api/v1/export?format=openade
        GET /api/v1/export?format=sep2  GET /api/v1/export?format=cbor
        GET /api/v1/export?format=csv  GET /api/v1/export?format=cmep
    """,
    "operator": """
        GET /?part=breakdown  GET /?node=_kitchen  GET /?node=fridge&part=now  GET /?node=frige
        GET /download?node=fridge  GET /download?content=meters
        GET /devices  GET /devices?part=devices  GET /devices/{name}
        GET /devices/{name}?part=health  GET /metrics
        GET /api/v1/present?node=fridge  GET /api/v1/present?node=_site&node=fridge
        GET /api/v1/readings?node=fridge  GET /api/v1/projection?node=_kitchen
        GET /api/v1/accuracy?node=fridge  GET /api/v1/bill?node=fridge
        GET /api/v1/export?node=fridge&content=total  GET /api/v1/export?content=meters
        GET /api/v1/export?content=both
        GET /api/v1/tree  GET /api/v1/breakdown  GET /api/v1/findings  GET /api/v1/events
        GET /api/v1/devices  GET /api/v1/devices/{name}  GET /api/v1/changes
        GET /api/v1/export?raw=true  GET /api/v1/alerts  GET /alerts  GET /alerts?part=alert-list
        GET /?part=alerts  GET /devices/{name}?part=relays
        GET /imports  GET /?part=utility  GET /api/v1/imports  GET /api/v1/imports/series
        GET /api/v1/imports/readings  GET /api/v1/imports/comparison  GET /api/v1/imports/export
        GET /api/v1/relays  GET /api/v1/relays/commands
        GET /api/v1/prices  GET /api/v1/prices/{name}
    """,
    "owner": """
        POST /api/v1/prices/{name}  DELETE /api/v1/prices/{name}
        POST /devices/{name}/relays/{number}  POST /api/v1/devices/{name}/relays/{number}
        POST /imports  POST /imports/remove  POST /api/v1/imports
        DELETE /api/v1/imports?source=spare
        POST /devices  POST /devices/{name}
        POST /devices/{name}/rotate  POST /devices/{name}/revoke
        POST /api/v1/devices  PATCH /api/v1/devices/{name}
        POST /api/v1/devices/{name}/rotate  POST /api/v1/devices/{name}/revoke
        POST /devices/{name}/changes  POST /api/v1/changes/{number}/undo?dry_run=true
        POST /api/v1/devices/{name}/corrections  POST /api/v1/devices/{name}/move
        POST /api/v1/devices/{name}/replace  POST /api/v1/devices/{name}/retire?dry_run=true
        DELETE /api/v1/devices/{name}?dry_run=true
    """,
    "person": """
        GET /oauth/authorize  POST /oauth/authorize  GET /sharing  GET /sharing/log
        GET /sharing/consents/{key}  POST /sharing/consents/{key}
        POST /sharing/consents/{key}/revoke
    """,
    "own": """
        POST /oauth/token  POST /oauth/revoke
        GET /espi/{path}  POST /espi/{path}  PUT /espi/{path}  PATCH /espi/{path}
        DELETE /espi/{path}
    """,
}
CALLS = [
    (least, method, path)
    for least, text in ROUTES.items()
    for method, path in re.findall(r"(\S+) (\S+)", text)
]
PRIVATE = re.compile(rb"fridge|heater|cold.store|boiler|kitchen", re.IGNORECASE)


@pytest.fixture(scope="module")
def site():
    """A hub that believes itself on a network, and the headers of each kind of visitor."""
    needs.module("authlib")
    with building() as house:
        house.store.relays.note({("heater", 0): "on"})
        house.store.alerts.open("rollback", "heater", "heater", "Boiler went back", NOW)
        add_utility(house.store, "kitchen meter")
        client = client_of(house.hub, "https://hub.test", host="0.0.0.0")
        visitors = {(None, "nothing"): {}, (None, "a guess"): {"Authorization": "Bearer guess"}}
        for role in ROLES:
            add_user(house.hub, role)
            visitors[role, "token"] = bearer(house.hub, role)
            visitors[role, "session"] = session(client, role)
        yield client, visitors


def session(client, role):
    cookie = log_in(client, role).headers["set-cookie"].partition(";")[0]
    client.cookies.clear()
    return {"Cookie": cookie}


def address(path):
    name = "live.js" if path.startswith("/static") else "fridge"
    return path.format(name=name, key="1", number=1, path="1_1/resource/UsagePoint")


def test_every_route_is_classified(site):
    served = {
        (method, route.path_format)
        for route in routing.iter_route_contexts(site[0].app.routes)
        for method in route.methods or ["any"]
    }
    listed = {(method, path.partition("?")[0]) for _, method, path in CALLS}
    assert served == {(m, path) for m, path in listed if not re.match(r"/static/\w", path)}


@pytest.mark.parametrize(("least", "method", "path"), CALLS)
def test_each_role_gets_what_it_may_and_no_more(site, least, method, path):
    client, visitors = site
    for (role, by), headers in visitors.items():
        if path == "/logout" and by == "session":
            headers = session(client, role)
        answer = client.request(method, address(path), headers=headers, json={})
        status, who = answer.status_code, f"{role} with {by}"
        if least == "own":
            assert status in (400, 401), who
        elif least == "public":
            assert status in ((200, 303) if method == "GET" else (403, 429)), who
        elif not role:
            assert status == 401, who
            page = client.request(method, address(path), headers=headers | HTML)
            assert page.status_code == 401 or page.headers["location"].startswith("/login"), who
        elif least == "person":
            assert (status == 403) == ((role, by) != ("owner", "session")) and status < 500, who
        elif ROLES.index(role) < ROLES.index(least):
            assert status == 403, who
        else:
            # An empty body is refused, and so are the misspelt node and the unknown source.
            assert (
                status < 400
                or (method, status) in (("POST", 400), ("POST", 422))
                or (re.search("frige|spare", path) and status == 404)
            ), who
        if role in (None, "utility"):
            assert not PRIVATE.search(answer.content), who


def test_an_unknown_address_tells_a_stranger_nothing(site):
    for path in ("/nothing", "/api/v1/devices/nothing", "/espi", "/login/../devices", "//devices"):
        assert site[0].get(f"https://hub.test{path}").status_code == 401


def test_a_page_offers_only_what_its_viewer_may_do(site):
    client, visitors = site
    pages = {
        role: "".join(
            client.get(path, headers=visitors[role, "session"]).text
            for path in ("/", "/devices", "/devices/heater")
        )
        for role in ROLES
    }
    assert [role for role in ROLES if 'href="/devices"' in pages[role]] == ["operator", "owner"]
    assert [role for role in ROLES if '"post" action="/devices' in pages[role]] == ["owner"]
