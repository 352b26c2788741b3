"""Who supplies, who buys, and on what terms."""
# ruff: noqa: RUF009

from dataclasses import dataclass

from . import codes
from .base import DateTimeInterval, IdentifiedObject
from .codes import Code
from .fields import many, one
from .series import ReadingType


@dataclass(slots=True, kw_only=True)
class CustomerAuthorisation(IdentifiedObject):
    """A customer's consent to share usage data, and how long it lasts."""

    validity_interval: DateTimeInterval | None = one("validityInterval", DateTimeInterval)


@dataclass(slots=True, kw_only=True)
class CustomerAgreement(IdentifiedObject):
    """A contract between a customer and a supplier."""

    authorisations: list[CustomerAuthorisation] = many(
        "CustomerAuthorisation", CustomerAuthorisation
    )
    usage_point_ids: list[str] = many("UsagePoint", "reference", extension=True)


@dataclass(slots=True, kw_only=True)
class Customer(IdentifiedObject):
    """Who receives the service at some usage points."""

    agreements: list[CustomerAgreement] = many("CustomerAgreement", CustomerAgreement)
    usage_point_ids: list[str] = many("UsagePoint", "reference")


@dataclass(slots=True, kw_only=True)
class ServiceSupplier(IdentifiedObject):
    """A utility, a retailer or another supplier."""

    kind: Code | None = one("kind", codes.SUPPLIER)
    customers: list[Customer] = many("Customer", Customer)
    reading_types: list[ReadingType] = many("ReadingType", ReadingType)
