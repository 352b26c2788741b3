"""Importing a file that was sent to the hub, the same for the API and for the form."""

import threading
from typing import IO

from fastapi import HTTPException
from pydantic import BaseModel, Field

from .. import formats
from ..facility import imports
from ..formats.csv import layout_file
from ..formats.csv.layout import known, known_names
from ..store.imports import Added
from .site import Site

MAX_BYTES = 16 << 20
PATHS = ("/imports", "/api/v1/imports")

_one_at_a_time = threading.Lock()  # reading takes much memory, and the collector's core


class Options(BaseModel):
    """As the options of `wattlet import`."""

    source: str = Field(default="provider", description="The name to keep it under.")
    tz: str = Field(default="", description="The zone of local times. By default, the site's.")
    layout: str = Field(default="", description="A known layout's name.")
    time: list[str] = Field(default_factory=list)
    end_time: list[str] = Field(default_factory=list)
    time_format: str = ""
    stamps: str = ""
    step: str = ""
    decimal: str = ""
    unit: str = ""
    flow: str = ""
    kind: str = ""
    column: list[str] = Field(default_factory=list)
    series: list[str] = Field(default_factory=list)


def keep(site: Site, file: IO[bytes], name: str, options: Options) -> tuple[Added, list[str]]:
    """Returns the counts of readings, and the warnings."""
    store, warnings = site.hub.store, list[str]()
    given = options.model_dump(include=set(Options.model_fields) - {"source", "tz", "layout"})
    given = {k: list(filter(None, v)) if isinstance(v, list) else v for k, v in given.items()}
    given = {key: value for key, value in given.items() if value}
    layout = layout_file.from_options(given) if given else None
    if named := options.layout.lower():
        if named not in known_names():  # a visitor must not name a file of the hub's machine
            raise HTTPException(422, f"layout: it must be one of {', '.join(known_names())}")
        layout = layout.over(known(named)) if layout else known(named)
    zone = options.tz.strip() or imports.default_zone(store)
    with _one_at_a_time:
        model = formats.read(
            file, tz=zone, warn=warnings.append, name=name, layout=layout, usage=True
        )
        added = imports.keep(store, options.source, model, site.hub.clock(), warnings.append)
    return added, warnings
