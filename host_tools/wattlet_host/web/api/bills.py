"""A node's bill, with its lines."""

from decimal import Decimal
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field, PlainSerializer

from ..asking import Asked
from .load import Peak

router = APIRouter(tags=["Load"])

# Without this, a small price would be written as 1E-7.
Exact = Annotated[Decimal, PlainSerializer(lambda value: f"{value:f}", str, "json")]


class Line(BaseModel):
    """`quantity` times `price` is `amount`, to the coin. A credit has a negative price."""

    kind: Literal["energy", "export", "demand", "fixed", "minimum", "tax"]
    name: str
    quantity: Exact
    unit: str
    price: Exact
    amount: Exact
    start: int = Field(description="With `end`, when the line's tariff was in force.")
    end: int


class Bill(BaseModel):
    """Money is in whole currency, as exact decimal strings."""

    start: int
    end: int
    currency: str
    imported: Decimal
    exported: Decimal
    coverage: float
    peak: Peak | None
    energy_charge: Decimal
    export_credit: Decimal
    demand_charge: Decimal
    fixed_charge: Decimal
    minimum_charge: Decimal = Field(description="What was added to reach the tariff's minimum.")
    tax: Decimal
    total: Decimal = Field(description="The sum of the lines.")
    lines: list[Line]
    notes: list[str] = Field(description="What a reader must know to trust the total.")


@router.get("/bill")
def bill(
    asked: Asked,
    back: Annotated[int, Query(ge=0, le=240, description="1 for the period before.")] = 0,
) -> Bill | None:
    """The cost of this billing period so far. `null` with no tariff or no readings."""
    found = asked.facility.bill(asked.node, -back)
    return Bill.model_validate(found, from_attributes=True) if found else None
