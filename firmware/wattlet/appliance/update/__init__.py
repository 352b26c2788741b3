"""Updates over MQTT. All of it is transient, and docs/updates.md has the messages and files.

`receiver` answers the host, through `sealing`. `suit` and `p256` check that an update is signed and
meant for this device. `staging` fills the `slot`. After the restart, `trial` keeps it or gives up.
"""
