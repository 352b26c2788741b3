"""Pages: Jinja templates that extend base.html, with everything escaped."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import jinja2
from fastapi import Request
from fastapi.responses import HTMLResponse

from . import words
from .access import viewer_of
from .site import site_of

templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
templates.filters.update(words.FILTERS)


def content_policy(leads_to: str | None = None) -> str:
    targets = "'self'"
    if leads_to:
        parts = urlsplit(leads_to)
        # A policy has no way to name some hosts, such as IPv6 addresses.
        plain = re.fullmatch(r"[\w.-]+(:\d+)?", parts.netloc, re.ASCII)
        targets += f" {parts.scheme}://{parts.netloc}" if plain else f" {parts.scheme}:"
    return (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self';"
        f" connect-src 'self'; base-uri 'none'; frame-ancestors 'none'; form-action {targets}"
    )


def render(
    request: Request,
    template: str,
    /,
    *,
    status: int = 200,
    leads_to: str | None = None,
    **values: Any,
) -> HTMLResponse:
    """`leads_to` is an address elsewhere to which the page's form will be redirected."""
    viewer = viewer_of(request)
    site = site_of(request)
    storing = not (viewer and site.hub.problems())
    links = [link for link in site.navigation if viewer and viewer.may(link.role)]
    page = templates.get_template(template).render(
        viewer=viewer, navigation=links, path=request.scope["path"], storing=storing, **values
    )
    headers = {"Content-Security-Policy": content_policy(leads_to)}
    if not storing:
        headers["Wattlet-Not-Storing"] = "true"  # live.js reads this from each part
    return HTMLResponse(page, status, headers)
