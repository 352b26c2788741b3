"""Who a request is from, and what they may do. test_roles.py checks this on every route."""

import asyncio
from types import SimpleNamespace

import pytest
from fastapi import HTTPException, Request

from wattlet_host.web import access
from wattlet_host.web.access import Viewer
from wattlet_host.web.site import Site

BY_TOKEN, BY_SESSION = Viewer("ems", "utility", "token"), Viewer("ann", "operator", "session")


def site(local=False, has_users=True, public_url=None):
    users = SimpleNamespace(
        by_token={"t0ken": BY_TOKEN}.get,
        by_session={"s3ss": BY_SESSION}.get,
        exist=lambda: has_users,
    )
    return Site(None, users, local, public_url, None)


def request(**headers):
    lines = [(k.replace("_", "-").encode(), v.encode()) for k, v in headers.items()]
    return Request({"type": "http", "path": "/", "server": ("hub", 80), "headers": lines})


@pytest.mark.parametrize(
    ("headers", "viewer"),
    [
        ({}, None),
        ({"authorization": "Bearer t0ken"}, BY_TOKEN),
        ({"authorization": "bEARER  t0ken "}, BY_TOKEN),
        ({"authorization": "Basic t0ken"}, None),
        ({"authorization": "Bearer s3ss"}, None),
        ({"cookie": "wattlet=s3ss"}, BY_SESSION),
        ({"cookie": "wattlet=t0ken"}, None),
        ({"authorization": "Bearer wrong", "cookie": "wattlet=s3ss"}, None),
    ],
)
def test_credentials(headers, viewer):
    assert access.identify(site(), request(**headers)) == viewer


def test_over_https_only_the_cookie_that_no_other_host_can_set_counts():
    secure = site(public_url="https://hub.example")
    assert access.identify(secure, request(cookie="wattlet=s3ss")) is None
    assert access.identify(secure, request(cookie="__Host-wattlet=s3ss")) == BY_SESSION


def test_no_login_is_needed_only_on_loopback_with_no_users_and_no_proxy():
    open_site = site(local=True, has_users=False)
    assert access.identify(open_site, request()) == Viewer("owner", "owner", "loopback")
    assert access.identify(site(local=True), request()) is None
    assert access.identify(site(has_users=False), request()) is None
    assert access.identify(open_site, request(authorization="Bearer wrong")) is None
    for header in ("forwarded", "x_forwarded_for", "x_forwarded_host", "x_real_ip", "via"):
        assert access.identify(open_site, request(**{header: "x"})) is None


@pytest.mark.parametrize(
    ("check", "role", "by", "refusal"),
    [
        (access.operator, "utility", "session", "needs the operator role, and yours is utility"),
        (access.operator, "operator", "token", None),
        (access.operator, "owner", "token", None),
        (access.owner, "operator", "session", "needs the owner role"),
        (access.owner, "owner", "token", None),
        (access.owner_in_person, "owner", "token", "not a token"),
        (access.owner_in_person, "operator", "session", "needs the owner role"),
        (access.owner_in_person, "owner", "session", None),
        (access.owner_in_person, "owner", "loopback", None),
    ],
)
def test_roles(check, role, by, refusal):
    viewer = Viewer("ann", role, by)
    if refusal:
        with pytest.raises(HTTPException, match=f"403: .*{refusal}"):
            asyncio.run(check(viewer))
    else:
        assert asyncio.run(check(viewer)) == viewer


def test_a_request_from_nobody_is_asked_for_a_token():
    asking = request()
    with pytest.raises(HTTPException, match="401: log in") as raised:
        asyncio.run(access.any_role(asking, None))
    assert raised.value.headers == {"WWW-Authenticate": "Bearer"}
    asking.state.viewer = BY_TOKEN
    assert asyncio.run(access.any_role(asking, None)) == BY_TOKEN
