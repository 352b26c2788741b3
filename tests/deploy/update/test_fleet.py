from contextlib import ExitStack

from tests.support.board import updating


def test_a_rollback_stops_it_and_running_it_again_finishes(hub, update, data, tmp_path):
    def start(name):
        return running.enter_context(updating.running(tmp_path / name, hub.store, name, speed=10))

    for name in "abcd":
        updating.install(tmp_path / name, data, hub.store, hub.address.port, name)
    with ExitStack() as running:
        boards = [start(name) for name in "bcd"]
        bad = update("--all", "--wifi-password", "mistaken", "--trial", 5, "--wait", 1, status=1)
        assert "(offline: a; rolled back: b; not tried: c, d)" in bad.stderr
        assert [len(board.restarts) for board in boards] == [2, 0, 0]

        first = update("--all", "--tz", "Asia/Tokyo", "--wait", 1, status=1)
        lines = first.stdout.splitlines()
        assert lines[:2] == ["a: offline: it is offline", "updated b"]
        assert sorted(lines[2:]) == ["updated c", "updated d"]

        start("a")
        again = update("--all", "--tz", "Asia/Tokyo").stdout.splitlines()
        assert again == [*(f"{name} is up to date" for name in "bcd"), "updated a"]
        assert [len(board.restarts) for board in boards] == [3, 1, 1]
