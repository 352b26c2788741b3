"""Runs Home Assistant, in its own Python: `hass_main.py FOLDER PORT`. It prints a token when up.

Only the parts that wattlet meets are started, each with its default settings. So nothing looks for
devices on the network or reports usage, and any socket beyond loopback is refused.
"""

import asyncio
import ipaddress
import logging
import signal
import sys
from datetime import timedelta

PARTS = ("http", "auth", "api", "websocket_api", "recorder", "sensor", "energy", "config", "mqtt")


def keep_to_loopback(event, arguments):
    if event == "socket.bind" and arguments[1] == ("", 0):
        return  # paho does this before it connects, and the connection is checked
    if event in ("socket.bind", "socket.connect", "socket.sendto"):
        host = arguments[1][0] if isinstance(arguments[1], tuple) else None
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    try:
        allowed = host in (None, "localhost") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        allowed = False
    if not allowed:
        raise PermissionError(f"{host} is not on loopback")


async def main(folder, port):
    from homeassistant import auth, bootstrap, config_entries, core, core_config, loader, setup
    from homeassistant.helpers import recorder

    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    config = {"http": {"server_host": ["127.0.0.1"], "server_port": port}}
    hass.config_entries = config_entries.ConfigEntries(hass, config)
    await loader.async_get_custom_components(hass)
    assert await bootstrap.async_load_base_functionality(hass)
    for name in bootstrap.CORE_INTEGRATIONS:
        assert await setup.async_setup_component(hass, name, config)
    await core_config.async_process_ha_core_config(hass, {})
    recorder.async_initialize_recorder(hass)
    for name in PARTS:
        assert await setup.async_setup_component(hass, name, config), name
    await hass.async_start()

    user = await hass.auth.async_create_user("owner", group_ids=[auth.const.GROUP_ID_ADMIN])
    refresh = await hass.auth.async_create_refresh_token(
        user,
        client_name="wattlet",
        token_type=auth.models.TOKEN_TYPE_LONG_LIVED_ACCESS_TOKEN,
        access_token_expiration=timedelta(days=1),
    )
    print("token:", hass.auth.async_create_access_token(refresh), flush=True)
    stopping = asyncio.Event()
    hass.loop.add_signal_handler(signal.SIGTERM, stopping.set)
    await stopping.wait()
    await hass.async_stop()


if __name__ == "__main__":
    sys.addaudithook(keep_to_loopback)
    logging.basicConfig(level=logging.WARNING)
    asyncio.run(main(sys.argv[1], int(sys.argv[2])))
