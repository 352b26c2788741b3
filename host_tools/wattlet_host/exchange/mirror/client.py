"""Mirrors a facility's nodes to one server, as one site.

Every mirror belongs to an EndDevice, which has an LFDI.

- With a device's certificate, that is the certificate's own LFDI.
- An aggregator may not use its own. If the server refuses an EndDevice under it, the client offers
  a site LFDI made from the store's secret salt, and remembers it once it is accepted.
- The user may name the site's LFDI instead.

mRIDs follow from the site's LFDI, so an aggregator keeps its mirrors when its certificate changes.
"""

import hashlib
import hmac
import time
from collections.abc import Callable, Iterable
from typing import Self

from ...facility import Facility, Node
from ...net.addresses import origin
from ...store import Store
from ...store.sharing.mirrored import Mirrored, salt
from ..source import Source
from ..transport import ExchangeError
from .identity import File, Identity
from .job import Job, Options
from .server import EndDeviceRefusedError, Server


class MirrorClient:
    """`url` is the server's DeviceCapability or its MirrorUsagePointList.

    `tls` is our certificate and key. `ca` verifies the server, whose certificate need not name it
    unless `check_name`. `pen` is the IANA enterprise number that ends each mRID.
    """

    def __init__(
        self,
        store: Store,
        url: str,
        tls: tuple[File, File],
        *,
        ca: File | None = None,
        check_name: bool = True,
        pen: int = 0,
        site_lfdi: str | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._store, self._pen, self._clock = store, pen, clock
        self._secret = f"{salt(store.db)} {origin(url)}"
        self.identity = Identity.of(tls[0])
        self._site_setting = f"mirror.1.site.{self._digest(self.identity.lfdi, '')[:24]}"
        self._may_choose_site = not site_lfdi
        lfdi = site_lfdi or store.settings.get(self._site_setting) or self.identity.lfdi
        self.site = Identity.from_lfdi(lfdi)
        self._server = Server(url, tls, ca, check_name)
        self._location: str | None = None  # of the mirror that was last brought up to date

    def send(
        self,
        nodes: Iterable[str],
        start: int = 0,
        *,
        projections: bool = True,
        csip_aus: bool | None = None,
    ) -> int:
        """Bring each node's mirror up to date, from `start` on. Returns how many readings went.

        `csip_aus` adds mean power and voltage; by default, if the server speaks CSIP-AUS. If the
        server refuses some readings, the rest are sent before `ExchangeError` is raised.
        """
        facility, options = (
            Facility(self._store, self._clock()),
            Options(start, projections, csip_aus),
        )
        sent, refusals = 0, []
        for node in dict.fromkeys([facility.node(name) for name in nodes]):
            try:
                job = self._run(facility, node, options)
            except EndDeviceRefusedError:
                if not self._register_as_aggregator():
                    raise
                job = self._run(facility, node, options)
            sent += job.sent
            refusals += [f"{node.id}: {refusal}" for refusal in job.refusals]
        if refusals:
            raise ExchangeError(f"{refusals[0]}; those readings are offered again at the next run")
        return sent

    def post_rate_s(self) -> int | None:
        """How often the server now wants readings, if it says. Call it after `send`."""
        return self._server.mirror_at(self._location).post_rate_s if self._location else None

    def close(self) -> None:
        self._server.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, facility: Facility, node: Node, options: Options) -> Job:
        mrid = f"{self._digest(self.site.lfdi, node.id)[:24]}{self._pen:08X}"
        record = Mirrored(self._store.db, mrid)
        job = Job(self._server, Source(facility, node), record, self.site, options)
        job.run()
        self._location = record.state.get("location") or self._location
        return job

    def _register_as_aggregator(self) -> bool:
        """Whether the server has taken a site with an LFDI other than our certificate's."""
        if not self._may_choose_site or self.site != self.identity:
            return False
        site = Identity.from_lfdi(f"{self._digest('site', '')[:32]}{self._pen:08X}")
        try:
            self._server.add_end_device(site)
        except EndDeviceRefusedError:
            return False
        self._store.settings.set(self._site_setting, site.lfdi)
        self.site = site
        return True

    def _digest(self, owner: str, name: str) -> str:
        """Stable for this store and server, and meaningless to anyone else."""
        key = f"{self._secret} {owner}".encode()
        return hmac.new(key, name.encode(), hashlib.sha256).hexdigest().upper()
