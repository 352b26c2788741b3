"""Health and Prometheus metrics. Counters are this hub's own; the rest is the database's."""

from collections import Counter
from collections.abc import Iterator
from typing import Literal, get_args

from fastapi import APIRouter, Depends, Response
from prometheus_client import PROCESS_COLLECTOR, CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from pydantic import BaseModel, Field

from ..store.devices import State
from .access import AnyRole, operator
from .site import Site, ThisSite

router = APIRouter(tags=["Monitoring"])

_COUNTED = {
    "messages": "Messages received from devices.",
    "readings": "Readings stored.",
    "acknowledgements": "Batches acknowledged.",
}
_DROPPED = ("malformed", "oversized", "limited", "revoked", "unstored")


class Health(BaseModel):
    status: Literal["ok", "failing"]
    problems: list[str] = Field(description="What is wrong. Empty for the utility role.")


@router.get("/health", responses={503: {"model": Health, "description": "It is failing."}})
def health(site: ThisSite, viewer: AnyRole, response: Response) -> Health:
    """Whether this hub can store readings: 503 while its broker or database is away."""
    problems = site.hub.problems()
    if not problems:
        return Health(status="ok", problems=[])
    response.status_code = 503
    return Health(status="failing", problems=problems if viewer.may("operator") else [])


class _Exposition(Response):
    media_type = "text/plain; version=0.0.4"


@router.get("/metrics", dependencies=[Depends(operator)], response_class=_Exposition)
def metrics(site: ThisSite) -> Response:
    """Figures for Prometheus. Their number does not grow with the number of devices."""
    registry = CollectorRegistry()
    registry.register(_Figures(site))
    registry.register(PROCESS_COLLECTOR)
    return _Exposition(generate_latest(registry))


class _Figures(Collector):
    def __init__(self, site: Site) -> None:
        self._site = site

    def collect(self) -> Iterator[Metric]:
        hub = self._site.hub
        counts = hub.collector.counts
        yield GaugeMetricFamily(
            "wattlet_healthy", "1 if readings can be stored.", not hub.problems()
        )
        for name, meaning in _COUNTED.items():
            yield CounterMetricFamily(f"wattlet_{name}", meaning, counts[name])
        dropped = CounterMetricFamily("wattlet_dropped", "Messages dropped.", labels=["cause"])
        for cause in _DROPPED:
            dropped.add_metric([cause], counts[cause])
        yield dropped

        facility = self._site.recent.view()
        devices, now = facility.tree.devices.values(), facility.now
        demand = facility.present()
        if demand.watts is not None:
            yield GaugeMetricFamily("wattlet_site_watts", "Net demand now.", demand.watts)
        yield GaugeMetricFamily("wattlet_site_coverage", "Share of meters heard.", demand.coverage)
        states = Counter(device.state(now) for device in devices)
        by_state = GaugeMetricFamily("wattlet_devices", "Devices.", labels=["state"])
        for state in get_args(State):
            by_state.add_metric([state], states[state])
        yield by_state
        backlog = sum(each.health.get("backlog", 0) for each in devices if not each.revoked)
        yield GaugeMetricFamily("wattlet_backlog_records", "Records still on devices.", backlog)
