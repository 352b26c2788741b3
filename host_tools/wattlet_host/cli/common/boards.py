"""What `deploy` and `update` share, beyond the options that a Linux computer has too."""

import click

from .deploying import Command


def board_options(command: Command) -> Command:
    for option in reversed(
        (
            click.option("--wifi", metavar="SSID", help="The 2.4 GHz network for it to join."),
            click.option(
                "--wifi-password", envvar="WATTLET_WIFI_PASSWORD", help="Asked for, if not given."
            ),
            click.option(
                "--ntp", metavar="HOST", help="At first, pool.ntp.org; '' for the hub's time alone."
            ),
            click.option("--settings-only", is_flag=True, help="Keep the firmware that it has."),
            click.option(
                "--wait",
                metavar="SECONDS",
                type=click.IntRange(0),
                default=30,
                show_default=True,
                help="How long to wait to hear from it over the network.",
            ),
        )
    ):
        command = option(command)
    return command


def ask_wifi_password(ssid: str) -> str:
    question = f"Password of the Wi-Fi network {ssid!r}"
    return str(click.prompt(question, "", hide_input=True, show_default=False, err=True))
