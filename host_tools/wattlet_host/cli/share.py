"""`wattlet share`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..errors import require
from .common import options

if TYPE_CHECKING:
    from ..store import Store
    from ..store.sharing import Sharing
    from ..store.sharing.consents import Terms
    from ..store.sharing.parties import Party


_certificate = click.option(
    "--certificate", type=options.existing_file, help="Require this TLS client certificate."
)


@click.group()
def share() -> None:
    """Manage the third parties that may ask for this hub's data by ESPI."""


@share.command("add")
@click.argument("name")
@click.option(
    "--redirect-uri",
    "redirect_uris",
    metavar="URL",
    multiple=True,
    required=True,
    help="Where the owner's browser returns after consent. Repeatable.",
)
@click.option("--notify-uri", metavar="URL", help="Where notifications and pushes go.")
@click.option(
    "--notify-ca", type=options.existing_file, help="The CA that signs the notification server."
)
@_certificate
@options.json_flag
@options.with_store(create=True)
def add_party(
    store: "Store",
    name: str,
    redirect_uris: tuple[str, ...],
    notify_uri: str | None,
    notify_ca: Path | None,
    certificate: Path | None,
    as_json: bool,
) -> None:
    """Register a third party, and print its credentials. It reads nothing without consent."""
    from ..net import addresses, peers

    require("exchange", "authlib", "httpx")
    if notify_ca and not notify_uri:
        raise click.UsageError("--notify-ca needs --notify-uri")
    party, secret = _sharing(store).parties.add(
        name,
        [addresses.checked(uri, "the redirect address") for uri in dict.fromkeys(redirect_uris)],
        addresses.checked(notify_uri, "the notification address") if notify_uri else None,
        peers.authorities(notify_ca) if notify_ca else None,
        peers.fingerprint(certificate) if certificate else None,
    )
    _print_credentials(party, secret, as_json)


@share.command("list")
@options.json_flag
@options.with_store()
def list_parties(store: "Store", as_json: bool) -> None:
    """List the third parties, and what each may read."""
    sharing = _sharing(store)
    consents, parties = sharing.consents.current(), sharing.parties.all()
    terms = {party: consent.terms for party, consent in consents.items()}
    if as_json:
        listed = [
            {"name": p.name, "client_id": p.id, "notify_uri": p.notify_uri}
            | {"redirect_uris": p.redirect_uris, "consent": (t := terms.get(p.id)) and _plain(t)}
            for p in parties
        ]
        options.print_json({"parties": listed})
        return
    rows = [(p.name, p.id, str(terms.get(p.id, "nothing")), p.notify_uri or "") for p in parties]
    options.print_table(["Name", "Client id", "May read", "Notified at"], rows)


@share.command("rotate")
@click.argument("name")
@_certificate
@options.json_flag
@options.with_store()
def rotate_party(store: "Store", name: str, certificate: Path | None, as_json: bool) -> None:
    """Give a third party a new secret. Its consent stays."""
    from ..net import peers

    parties = _sharing(store).parties
    party, fingerprint = (
        parties.named(name),
        peers.fingerprint(certificate) if certificate else None,
    )
    _print_credentials(party, parties.rotate(party, fingerprint), as_json)


@share.command("revoke")
@click.argument("name")
@options.with_store()
def revoke_party(store: "Store", name: str) -> None:
    """End a third party's consent. It may ask again."""
    sharing = _sharing(store)
    sharing.consents.end_for(sharing.parties.named(name).id, "owner", "the owner revoked it")


@share.command("remove")
@click.argument("name")
@options.with_store()
def remove_party(store: "Store", name: str) -> None:
    """End a third party's consent and its registration."""
    parties = _sharing(store).parties
    parties.remove(parties.named(name))


@share.command("log")
@click.option(
    "--last", type=click.IntRange(1, 10**9), default=50, show_default=True, help="How many lines."
)
@click.option("--changes", is_flag=True, help="Leave out reads, tokens and deliveries.")
@options.json_flag
@options.with_store()
def audit_log(store: "Store", last: int, changes: bool, as_json: bool) -> None:
    """Print the audit log, oldest first."""
    from ..formats.common.times import stamp

    records = _sharing(store).audit.records(last, traffic=not changes)[::-1]
    if as_json:
        options.print_json({"records": [record._asdict() for record in records]})
        return
    rows = [(stamp(r.time), r.party, r.action, r.actor, r.detail) for r in records]
    options.print_table(["Time", "Third party", "What", "By", "Detail"], rows)


def _sharing(store: "Store") -> "Sharing":
    from ..store.sharing import Sharing

    return Sharing(store.db, time.time)


def _plain(terms: "Terms") -> dict[str, object]:
    return {"points": sorted(terms.points), "kinds": sorted(terms.kinds), "expires": terms.expires}


def _print_credentials(party: "Party", secret: str, as_json: bool) -> None:
    if as_json:
        options.print_json({"client_id": party.id, "client_secret": secret})
    else:
        click.echo(f"client id:     {party.id}\nclient secret: {secret}")
        click.echo("Give both to the third party. The secret is not shown again.", err=True)
