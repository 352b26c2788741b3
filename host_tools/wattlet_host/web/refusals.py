"""Errors as one sentence: on a page for a browser, and as `{"detail": ...}` for a program."""

import logging
from http import HTTPStatus
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from ..errors import WattletError
from ..facility import UnknownChangeError, UnknownNodeError
from ..store import StoreError
from ..store.devices import UnknownDeviceError
from .frame import render

log = logging.getLogger(__name__)

EXPLAINED = (HTTPException, RequestValidationError, WattletError)


class Refusal(BaseModel):
    detail: str = Field(description="The cause, in one sentence.")


def explain(request: Request, error: Exception) -> Response:
    status, detail = _status(error)
    path, query = request.scope["path"], request.scope["query_string"].decode("latin-1")
    response: Response
    if "text/html" not in request.headers.get("accept", "") or path.startswith("/api/"):
        response = JSONResponse({"detail": detail}, status)
    elif status == 401:
        back = request.method == "GET" and (path != "/" or query)
        target = "?" + urlencode({"next": f"{path}?{query}" if query else path}) if back else ""
        return RedirectResponse(f"/login{target}", 303)
    else:
        title = HTTPStatus(status).phrase.capitalize()
        response = render(request, "error.html", status=status, title=title, detail=detail)
    if isinstance(error, HTTPException):
        response.headers.update(error.headers or {})
    return response


def _status(error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        unknown = error.detail == "Not Found"
        return error.status_code, "there is nothing at this address" if unknown else error.detail
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        place = next((part for part in first["loc"][1:] if isinstance(part, str)), None)
        if not place:
            return 422, "the body must be a JSON object, sent as Content-Type: application/json"
        return 422, f"{place}: {first['msg'].removeprefix('Value error, ')}"
    if isinstance(error, StoreError):
        log.error("%s", error)  # it names the database, so visitors are not shown it
        return 503, "the database is not answering; the hub's log says why"
    unknown = isinstance(error, UnknownDeviceError | UnknownNodeError | UnknownChangeError)
    return (404 if unknown else 400), str(error)
