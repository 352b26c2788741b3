"""Dated prices, such as a spot market's."""

from datetime import tzinfo
from decimal import Decimal
from typing import Annotated

from fastapi import APIRouter, Depends, Request
from pydantic import BaseModel, ConfigDict, Field

from ...facility import LAST_TIME
from ...facility.billing.prices import Priced, by_quarter
from ...facility.billing.tariff import MAX_PRICE, PRICE_PLACES
from ...facility.calendar import QUARTER
from ...model.decimals import join
from ..access import operator, owner
from ..asking import End, Start, instant
from ..site import ThisSite
from .bills import Exact
from .paging import Limit, Next, next_page

router = APIRouter(tags=["Prices"])


class Series(BaseModel):
    name: str
    start: int
    end: int
    quarters: int = Field(description="How many quarter hours between them have a price.")


class AllSeries(BaseModel):
    series: list[Series]


class Price(BaseModel):
    start: int
    end: int
    price: Exact


class Prices(BaseModel):
    prices: list[Price]
    next: Next


class NewPrice(BaseModel):
    """Times are Unix seconds or ISO 8601; with no offset, in the site's zone."""

    model_config = ConfigDict(extra="forbid")
    start: int | Annotated[str, Field(min_length=1)]
    end: int | Annotated[str, Field(min_length=1)]
    price: Decimal = Field(ge=-MAX_PRICE, le=MAX_PRICE, description="Of a kWh, in whole currency.")


class NewPrices(BaseModel):
    prices: list[NewPrice]


class Changed(BaseModel):
    """Counts of quarter hours."""

    new: int = 0
    replaced: int = 0
    removed: int = 0


@router.get("/prices", dependencies=[Depends(operator)])
def list_prices(site: ThisSite) -> AllSeries:
    """The series of dated prices."""
    return AllSeries(
        series=[
            Series(name=name, start=first, end=last + QUARTER, quarters=quarters)
            for name, first, last, quarters in site.hub.store.prices.all()
        ]
    )


@router.get("/prices/{name}", dependencies=[Depends(operator)])
def get_prices(
    request: Request,
    site: ThisSite,
    name: str,
    start: Start = None,
    end: End = None,
    limit: Limit = 1_000,
) -> Prices:
    """A series' price for each quarter hour that has one."""
    span = _range(site.recent.view().zone, start, end)
    found = list(site.hub.store.prices.between(name, *span, limit + 1).items())
    return Prices(
        prices=[
            Price(start=time, end=time + QUARTER, price=join(price, -PRICE_PLACES))
            for time, price in found[:limit]
        ],
        next=next_page(request, start=found[limit][0]) if len(found) > limit else None,
    )


@router.post("/prices/{name}", dependencies=[Depends(owner)])
def add_prices(site: ThisSite, name: str, given: NewPrices) -> Changed:
    """Add prices to a series. They replace earlier ones for the same times."""
    zone = site.recent.view().zone
    rows = [Priced(*_range(zone, str(row.start), str(row.end)), row.price) for row in given.prices]
    new, replaced = site.hub.store.prices.put(name, by_quarter(rows))
    site.recent.forget()
    return Changed(new=new, replaced=replaced)


@router.delete("/prices/{name}", dependencies=[Depends(owner)])
def remove_prices(site: ThisSite, name: str, start: Start = None, end: End = None) -> Changed:
    """Delete a series' prices, or those in a range."""
    removed = site.hub.store.prices.remove(name, *_range(site.recent.view().zone, start, end))
    site.recent.forget()
    return Changed(removed=removed)


def _range(zone: tzinfo, start: str | None, end: str | None) -> tuple[int, int]:
    return instant(zone, "start", start, 0), instant(zone, "end", end, LAST_TIME)
