"""Checks each kind of change to the books, and gives it as a `Proposal`."""

import json
from collections.abc import Iterator
from decimal import Decimal

from ... import tomlfile
from ...errors import WattletError
from ...store.accounts import check_name
from ...store.changes import CORRECTIONS, Change, CorrectionKind, Kind
from ...store.devices import Device
from ...store.readings import END_OF_TIME
from ..calendar import LAST_TIME, QUARTER
from ..config.editions import FormerMeter, former_meters
from ..config.file import FILE, Config, parse
from ..view import Facility
from ..wording import local
from .proposal import Proposal

_MAX_FACTOR = 10**6


class UnknownChangeError(WattletError):
    """The log has no change of that number."""


class Editor:
    """Times are Unix seconds. A file, a move and a replacement start on a quarter hour."""

    def __init__(self, facility: Facility, author: str, reason: str | None = None) -> None:
        self.facility = facility
        self._store, self._now, self._timeline = facility.store, facility.now, facility.timeline
        self._author = _words("an author", author)
        self._reason = _words("a reason", reason) if reason and reason.strip() else ""

    def without(self, change: Change) -> "Editor":
        """An editor of the books as they would be if that change were undone."""
        facility = Proposal(self.facility, self._author, undoes=[change]).after
        return Editor(facility, self._author, self._reason)

    def set_file(self, text: str, name: str = FILE, start: int = 0) -> Proposal:
        """The file applies from `start` on. `name` is for messages."""
        config, start = parse(text, name), _on_quarter(start)
        in_force = self._timeline.editions
        earlier = [edition for edition in in_force if edition.start < start and edition.text]
        if earlier and earlier[-1].config.zone.key != config.zone.key:
            raise WattletError(
                f"{name}: a site has one zone for all history, and it is"
                f" {earlier[-1].config.zone.key}; to change it, set a file with no date"
            )
        cautions = config.tariff.warnings() if config.tariff else []
        proposal = Proposal(self.facility, self._author, cautions=list(cautions))
        first = in_force.index(self._timeline.edition_at(start))
        if [edition.text for edition in in_force[first:]] == [text]:
            return proposal  # it applies already
        if later := [edition for edition in in_force if edition.start > start]:
            dates = ", ".join(local(edition.start, config.zone) for edition in later)
            proposal.cautions.append(f"this takes the place of the files dated {dates} too")
        former = former_meters(in_force[first:], config)
        proposal.cautions += self._revoked_meters(config, former)
        proposal.change = self._change("file", start, value=json.dumps(former))._replace(text=text)
        return proposal

    def move(self, name: str, place: str | None, start: int = 0) -> Proposal:
        """To a site, panel or circuit, or with None to where the file says."""
        device, start = self._device(name).name, _on_quarter(start)
        key = self.facility.place(place, start) if place is not None else ""
        moves = [e for e in self._timeline.placer.events if e.concerns(device)]
        if [(e.kind, e.start, e.value) for e in moves] == ([("move", start, key)] if key else []):
            return Proposal(self.facility, self._author)  # it is there already
        return Proposal(self.facility, self._author, self._change("move", start, device, key))

    def replace(self, old: str, new: str, at: int | None = None) -> Proposal:
        """`new` is enrolled if the hub does not know it, unless `old` is another maker's."""
        start = _on_quarter(self._now if at is None else at)
        self._device(old)
        check_name(new)
        if new == old:
            raise WattletError(f"{old} cannot replace itself")
        for event in self._timeline.placer.events:
            if event.kind == "replace" and event.device == old and self._is_out(old, start, event):
                raise WattletError(
                    f"{old} is replaced by {event.value} already; undo change {event.id} first"
                )
        inventory, accounts = self._timeline.inventory, self._store.accounts
        if (account := accounts.find(new)) and account.kind != "device":
            raise WattletError(f"{new} is the name of a {account.kind}'s account")
        olds, news = ({meter.quantity for meter in inventory.named(each)} for each in (old, new))
        if olds and news and olds.isdisjoint(news):
            raise WattletError(f"{new} cannot replace {old}: they measure different things")
        proposal = Proposal(self.facility, self._author, self._change("replace", start, old, new))
        if new not in inventory.devices:
            if kind := {each.name: each.kind for each in self._store.others.all()}.get(old):
                raise WattletError(
                    f"{old} is another maker's device, so add {new} first:"
                    f" `wattlet device add {new} --kind {kind}`, with no --kind if it runs wattlet"
                )
            proposal.also = lambda: accounts.add(new)
        elif inventory.devices[new].revoked:
            proposal.cautions.append(f"{new} is revoked; rotate its password to let it in again")
        return proposal

    def retire(self, name: str, at: int | None = None) -> Proposal:
        """Revoke a device, and count it nowhere from a time on. By default, it loses no reading."""
        self._device(name)
        if at is None:
            last = (self.facility.span(name) or (0, 0))[1]
            at = self._now + -self._now % QUARTER if last > _on_quarter(self._now) else self._now
        elif at > self._now:
            raise WattletError("a device is retired now or in the past, since that revokes it")
        change = self._change("retire", _on_quarter(at), name)
        return Proposal(
            self.facility, self._author, change, also=lambda: self._store.accounts.revoke(name)
        )

    def delete(self, name: str) -> Proposal:
        """Delete a device with all its readings. This alone cannot be undone."""
        self._device(name)
        own = [change for change in self._timeline.changes if change.device == name]
        own = [change for change in own if change.kind != "delete"]
        if any(change.kind == "replace" for change in own):  # its successor stands where it did
            own = [change for change in own if change.kind in (*CORRECTIONS, "retire")]

        def delete() -> None:
            self._store.accounts.remove(name)
            self._store.devices.delete(name)

        return Proposal(self.facility, self._author, self._change("delete", 0, name), own, delete)

    def correct(
        self,
        kind: CorrectionKind,
        target: str,
        start: int | None,
        end: int | None = None,
        factor: Decimal | None = None,
    ) -> Proposal:
        """Of the readings that start in a range, by default up to now.

        `target` is a device or DEVICE.METER. With no `start`, all that are left out are accepted.
        """
        device, _, meter = target.partition(".")
        self._device(device)
        meters = self._timeline.inventory.named(target)
        if not meters:
            known = ", ".join(each.name for each in self._timeline.inventory.named(device))
            cause = f"no meter {meter[:80]!r}; it has {known}" if known else "sent no readings"
            raise WattletError(f"{device} has {cause}")
        if kind != "accept" and not self._reason:
            raise WattletError("a correction needs a reason")
        _check_factor(kind, factor)
        if start is None:
            if kind != "accept":
                raise WattletError("a correction needs a start")
            found = self.facility.left_out(target, 0, END_OF_TIME if end is None else end)
            if not found:
                raise WattletError(f"no reading of {target} is left out")
            start, end = found[0].start, found[-1].start + 1 if end is None else end
        end = self._now if end is None else end
        if not 0 <= start < end <= LAST_TIME:
            raise WattletError("a time range ends after it starts, in the years 1970 to 2241")
        value = "" if factor is None else f"{factor.normalize():f}"
        change = self._change(kind, start, device, value)._replace(end=end, meter=meter)
        keys = [series.key for each in meters for series in each.series]
        count = self._store.readings.count(keys, start, end)
        cautions = [] if count else [f"{target} has no reading that starts in that range"]
        return Proposal(self.facility, self._author, change, cautions=cautions)

    def undo(self, number: int) -> Proposal:
        change = next((each for each in self._store.changes.all() if each.id == number), None)
        if not change:
            hint = "`wattlet facility changes` lists them"
            raise UnknownChangeError(f"there is no change {number}; {hint}")
        if change.undone is not None:
            raise WattletError(f"change {number} is undone already")
        if change.kind == "delete":
            raise WattletError("a deletion cannot be undone; only a backup has those readings")
        cautions = []
        if change.kind == "retire":
            cautions.append(f"{change.device} stays revoked until you rotate its password")
        author = f"{self._author} ({self._reason})" if self._reason else self._author
        return Proposal(self.facility, author, undoes=[change], cautions=cautions)

    def _revoked_meters(self, new: Config, former: dict[str, FormerMeter]) -> Iterator[str]:
        """What becomes of the revoked meters that a new file no longer has as meters."""
        tree = self.facility.tree
        for name, (place, measures) in self.facility.config.members.items():
            if not (measures and self._timeline.inventory.stopped(name)):
                continue
            if name in new.members and not new.members[name].measures:
                yield f"{name} was the meter of {place}, and is now added to the other devices"
            elif name in former and name not in tree.out_of_use and former[name].successors:
                successors = ", ".join(former[name].successors)
                yield f"{name} is revoked; it stays the meter of {place} until {successors} begins"

    def _device(self, name: str) -> Device:
        return self._store.devices.get(name)

    def _is_out(self, name: str, start: int, replacement: Change) -> bool:
        """Whether an earlier replacement still holds at `start`, or is yet to come then."""
        return start <= replacement.start or name in self._timeline.tree_at(start).out_of_use

    def _change(self, kind: Kind, start: int, device: str = "", value: str = "") -> Change:
        return Change(
            kind,
            start,
            device=device,
            value=value,
            reason=self._reason,
            author=self._author,
            made=self._now,
        )


def _on_quarter(time: int) -> int:
    if not 0 <= time <= LAST_TIME:
        raise WattletError("a change applies from a time in the years 1970 to 2241")
    return time - time % QUARTER


def _check_factor(kind: CorrectionKind, factor: Decimal | None) -> None:
    if kind != "scale":
        if factor is not None:
            raise WattletError("only scaling takes a factor")
    elif factor is None or not factor.is_finite() or not 1e-6 <= factor <= _MAX_FACTOR:
        raise WattletError(f"a factor is from 0.000001 to {_MAX_FACTOR:,}, such as 0.5")


def _words(what: str, text: str) -> str:
    words = " ".join(text.split())
    if not 0 < len(words) <= tomlfile.MAX_TEXT or not words.isprintable():
        raise WattletError(f"{what} is 1 to {tomlfile.MAX_TEXT} printable characters")
    return words
