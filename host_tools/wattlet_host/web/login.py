"""Logging in and out."""

import ipaddress
import re
from typing import Annotated

from fastapi import APIRouter, Form, Query, Request, Response
from fastapi.responses import RedirectResponse

from ..store.users import SESSION_S, TooManyAttemptsError
from .access import AnyRole, cookie_name, identify, is_secure
from .frame import render
from .site import Site, ThisSite

router = APIRouter(include_in_schema=False)

Next = Annotated[str, Query(alias="next")]
Field = Annotated[str, Form()]


@router.get("/login")
def login_page(request: Request, site: ThisSite, target: Next = "/") -> Response:
    if identify(site, request):
        return RedirectResponse(_here(target), 303)
    return _form(request, site)


@router.post("/login")
def log_in(
    request: Request, site: ThisSite, name: Field = "", password: Field = "", target: Next = "/"
) -> Response:
    try:
        session = site.users.log_in(name, password, _address(request))
    except TooManyAttemptsError as error:
        refusal = _form(request, site, name, str(error), 429)
        refusal.headers["Retry-After"] = str(error.wait_s)
        return refusal
    if not session:
        return _form(request, site, name, "the name or the password is wrong", 403)
    response = RedirectResponse(_here(target), 303)
    # Lax, the default: a third party's link to the consent page must arrive logged in.
    secure = is_secure(site, request)
    response.set_cookie(
        cookie_name(site, request), session, SESSION_S, secure=secure, httponly=True
    )
    return response


@router.post("/logout")
def log_out(request: Request, site: ThisSite, _: AnyRole) -> Response:
    name = cookie_name(site, request)
    site.users.log_out(request.cookies.get(name, ""))
    response = RedirectResponse("/login", 303)
    response.delete_cookie(name, secure=is_secure(site, request), httponly=True)
    return response


def _form(
    request: Request, site: Site, name: str = "", problem: str = "", status: int = 200
) -> Response:
    nobody = not site.users.exist()
    return render(request, "login.html", status=status, name=name, problem=problem, nobody=nobody)


def _here(target: str) -> str:
    """Only a path of this hub. Browsers read a backslash as a slash, and skip tabs."""
    return target if re.fullmatch(r"/(?!/)[!-\[\]-~]*", target) else "/"


def _address(request: Request) -> str:
    """An IPv6 address counts as its /64 network, since one subscriber has all of those."""
    try:
        address = ipaddress.ip_address(request.client.host if request.client else "")
    except ValueError:
        return "unknown"
    if isinstance(address, ipaddress.IPv6Address):
        return str(address.ipv4_mapped or ipaddress.IPv6Network((int(address), 64), strict=False))
    return str(address)
