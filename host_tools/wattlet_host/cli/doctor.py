"""`wattlet doctor`."""

from pathlib import Path

import click

from .common import options
from .common.deploying import ca_option, tell
from .common.requesting import broker_option, reaching


@click.command()
@click.argument("device", required=False)
@click.option("--port", help="The board's serial port. By default, the first that is found.")
@click.option(
    "--seconds",
    type=click.IntRange(1, 600),
    default=15,
    show_default=True,
    help="How long a board on a serial port runs before it is judged.",
)
@broker_option
@ca_option
@options.json_flag
@options.store_place
def doctor(
    device: str | None,
    port: str | None,
    seconds: int,
    broker: str,
    ca: Path | None,
    as_json: bool,
    data: Path,
    db: str | None,
) -> None:
    """Check that a board works: its memory, timer, Wi-Fi, meters, flash and last crash.

    With DEVICE, it is asked over the network. Without, it is restarted over its serial port; NEVER
    connect a computer to a plug that is on the mains. The report holds no secrets. The exit
    status is 1 if a check fails.
    """
    import json
    from dataclasses import asdict

    from ..deploy import doctor as examination
    from ..deploy import remote, requests

    if device and port:
        raise click.UsageError("give DEVICE or --port, not both")
    if device:
        with reaching(device, broker, data, db) as address:
            facts = requests.diagnose(address, ca, device)
    else:
        tell(f"running it for {seconds} s")
        facts = remote.diagnose(port or "auto", seconds)
    findings = examination.judge(facts)
    if as_json:
        click.echo(json.dumps({"checks": list(map(asdict, findings)), "facts": facts}, indent=1))
    else:
        for finding in findings:
            text = finding.text.replace("\n", "\n" + " " * 19)
            click.echo(f"{finding.verdict:<6}{finding.check:<13}{text}")
    if any(finding.verdict == "FAIL" for finding in findings):
        raise SystemExit(1)
