"""Long answers come a page at a time, each naming the next."""

from typing import Annotated
from urllib.parse import urlencode

from fastapi import Query, Request
from pydantic import Field

from ...store.readings import END_OF_TIME

Limit = Annotated[int, Query(ge=1, le=10_000, description="The most on one page.")]
Offset = Annotated[int, Query(ge=0, le=10**9, description="How many to skip.")]
Before = Annotated[int, Query(ge=0, le=END_OF_TIME, description="Only lower ids.")]
Next = Annotated[str | None, Field(description="The path and query of the next page, if any.")]


def next_page(request: Request, **changes: object) -> str:
    return f"{request.scope['path']}?{urlencode({**request.query_params, **changes})}"
