"""A stand-in for an IEEE 2030.5 server, with the rules and refusals of bsgip/envoy.

- A mirror belongs to a registered EndDevice. An unregistered device gets 403.
- A device registers only its certificate's LFDI, and an aggregator any but that one.
- An EndDevice's SFDI must match its LFDI. A second registration gets 409.
- A mirror needs a MirrorMeterReading. Each needs a unit, and belongs to one mirror.
- A refusal is an Error element, whose message follows long namespace declarations.

As the standard says, a MirrorReadingSet replaces the one with its mRID.
"""

import hashlib
from dataclasses import dataclass, field

from lxml import etree

from tests.exchange.world import Stub

SEP = "urn:ieee:std:2030.5:ns"
WATT_HOURS, WATTS, VOLTS = 72, 38, 29
_FORECAST = 0x40


class _RefusalError(Exception):
    """A status and a message."""


@dataclass
class Mirror:
    mrid: str
    site: str
    roles: int = 0
    series: dict = field(default_factory=dict)  # mRID: the unit, and the sets by their mRIDs


class MirrorServer(Stub):
    """`faults` maps the number of a post of readings to a status, or to None for a lost answer."""

    def __init__(self, tls):
        super().__init__(self.obey, tls)
        self.sites, self.aggregators, self.mirrors = set(), set(), {}
        self.made, self.posts, self.most, self.faults = 0, 0, 1000, {}
        self.allows_registration, self.is_csip_aus, self.post_rate = True, False, 60

    def readings(self, forecast=False, unit=WATT_HOURS):
        """Starts and values from every set that it holds, so that one sent twice shows twice."""
        series = [each for mirror in self.mirrors.values() for each in mirror.series.values()]
        rows = [row for uom, sets in series if uom == unit for s in sets.values() for row in s]
        return sorted(row[:2] for row in rows if bool(row[2] & _FORECAST) == forecast)

    def obey(self, seen):
        client = hashlib.sha256(seen.certificate).hexdigest()[:40].upper()
        try:
            if seen.method == "GET":
                return 200, {}, self._get(seen.path, client)
            _require(seen.headers["Content-Type"] == "application/sep+xml", 415, "Not sep+xml.")
            root = etree.fromstring(seen.body)
            if seen.path == "/edev":
                return self._add_site(root, client)
            if seen.path == "/mup":
                return self._add_mirror(root, client)
            return self._add_readings(root, client, seen.path)
        except _RefusalError as refusal:
            status, message = refusal.args
            body = f"<reasonCode>0</reasonCode><message>{message}</message>"
            return status, {}, self._document("Error", body)

    def _get(self, path, client):
        if path == "/dcap":
            links = '<EndDeviceListLink href="/edev"/><MirrorUsagePointListLink href="/mup"/>'
            return self._document("DeviceCapability", links)
        body = f"<mRID>{self._mirror(path, client).mrid}</mRID>"
        return self._document("MirrorUsagePoint", f"{body}<postRate>{self.post_rate}</postRate>")

    def _add_site(self, root, client):
        lfdi, sfdi = root.findtext("{*}lFDI"), root.findtext("{*}sFDI")
        _require(self.allows_registration, 403, "Registration is closed.")
        if client in self.aggregators:
            _require(lfdi != client, 403, "A site cannot have the aggregator's LFDI.")
        else:
            _require(lfdi == client, 403, "The LFDI is not that of the certificate.")
        is_right = int(sfdi) // 10 == int(lfdi[:9], 16) and sum(map(int, sfdi)) % 10 == 0
        _require(is_right and root.findtext("{*}changedTime"), 400, "Bad EndDevice.")
        _require(lfdi not in self.sites, 409, "It is registered already.")
        self.sites.add(lfdi)
        return 201, {"Location": f"/edev/{len(self.sites)}"}, b""

    def _add_mirror(self, root, client):
        self._require_known(client)
        mrid, site = root.findtext("{*}mRID"), root.findtext("{*}deviceLFDI")
        _require(client in (site, *self.aggregators), 403, "That is another device's LFDI.")
        _require(site in self.sites, 400, "No site has that LFDI.")
        _require(root.findall("{*}MirrorMeterReading"), 400, "It has no MirrorMeterReading.")
        path = next((p for p, m in self.mirrors.items() if m.mrid == mrid), None)
        status = 204 if path else 201
        if not path:
            self.made += 1
            path = f"/mup/{self.made}"
        mirror = self.mirrors.setdefault(path, Mirror(mrid, site))
        _require(mirror.site == site, 404, "That mRID belongs to another site.")
        mirror.roles = int(root.findtext("{*}roleFlags"), 16)
        for series in root.iterfind("{*}MirrorMeterReading"):
            self._sets(mirror, series)
        return status, {"Location": path}, b""

    def _add_readings(self, root, client, path):
        fault, self.posts = self.faults.get(self.posts, 0), self.posts + 1
        if fault:
            return fault, {}, b""
        sets = self._sets(self._mirror(path, client), root)
        _require(len(root.findall(".//{*}Reading")) <= self.most, 413, "Too many readings.")
        for each in root.iterfind("{*}MirrorReadingSet"):
            rows = [
                (
                    int(reading.findtext("{*}timePeriod/{*}start")),
                    int(reading.findtext("{*}value")),
                    int(reading.findtext("{*}qualityFlags", "0"), 16),
                )
                for reading in each.iterfind("{*}Reading")
            ]
            _require(len({row[0] for row in rows}) == len(rows), 500, "A start is repeated.")
            sets[each.findtext("{*}mRID")] = rows
        return (None if fault is None else 201), {}, b""

    def _sets(self, mirror, series):
        mrid, unit = series.findtext("{*}mRID"), series.findtext("{*}ReadingType/{*}uom")
        _require(unit, 400, "The ReadingType has no unit.")
        others = [each for each in self.mirrors.values() if each is not mirror]
        _require(all(mrid not in each.series for each in others), 400, "That mRID is taken.")
        return mirror.series.setdefault(mrid, (int(unit), {}))[1]

    def _mirror(self, path, client):
        self._require_known(client)
        _require(path in self.mirrors, 404, "There is no such mirror.")
        return self.mirrors[path]

    def _require_known(self, client):
        _require(client in self.sites | self.aggregators, 403, "The device is not registered.")

    def _document(self, name, body):
        spaces = f'xmlns="{SEP}" xmlns:padding="urn:example:{"x" * 200}"'
        spaces += ' xmlns:csipaus="https://csipaus.org/ns"' * self.is_csip_aus
        return f"<{name} {spaces}>{body}</{name}>".encode()


def _require(condition, status, message):
    if not condition:
        raise _RefusalError(status, message)
