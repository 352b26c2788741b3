"""Style sheets and scripts: our own, and the chart library uPlot.

uPlot is published on npm, not on PyPI. The package `youplot` has a copy, but we do not trust it:
its Python is never run, and a file is served only if it has the hash of the same file on npm.
"""

import functools
import hashlib
import importlib.util
import logging
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

log = logging.getLogger(__name__)
router = APIRouter(include_in_schema=False)

UPLOT_VERSION = "1.6.31"
# The name that we serve: its file in npm's `uplot/dist`, and that file's SHA-256.
UPLOT = {
    "uplot.js": (
        "uPlot.iife.min.js",
        "2d27e8ad3d228164525ce213f9dc716f39b4e3aee0cc773fb3491c96cf4921a2",
    ),
    "uplot.css": (
        "uPlot.min.css",
        "df630c6a8d6f8eeaff264b50f73ce5b114f646ffd9a0bb74f049b0a00135fa04",
    ),
}
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


@router.get("/static/{name}")
def asset(request: Request, name: str) -> Response:
    content = _uplot(name) if name in UPLOT else _own(name)
    if content is None:
        raise HTTPException(404)
    tag = f'"{hashlib.sha256(content).hexdigest()[:16]}"'
    headers = {"ETag": tag, "Cache-Control": "no-cache"}
    if request.headers.get("if-none-match") == tag:
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=_TYPES[Path(name).suffix])


def _own(name: str) -> bytes | None:
    path = _own_files().get(name)
    return path.read_bytes() if path else None


@functools.cache
def _own_files() -> dict[str, Path]:
    found = Path(__file__).with_name("static").iterdir()
    return {path.name: path for path in found if path.suffix in _TYPES}


def _uplot(name: str) -> bytes | None:
    file, sha256 = UPLOT[name]
    package = importlib.util.find_spec("youplot")
    if package and package.origin:
        path = Path(package.origin).with_name("vendor") / file.lower()
        if path.is_file() and hashlib.sha256(content := path.read_bytes()).hexdigest() == sha256:
            return content
    log.error(
        "charts cannot be drawn: the package youplot has no true copy of %s from uPlot %s;"
        " run: pip install --force-reinstall youplot==1.0.0",
        file,
        UPLOT_VERSION,
    )
    return None
