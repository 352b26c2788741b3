import signal
import threading

import pytest

from wattlet_host.net.signals import stop_event


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_that_interrupts_no_wait_still_ends_it(number):
    """Sent to another thread, it leaves the main one asleep, as Ctrl-C does on Windows."""
    before = signal.getsignal(number)
    sender = threading.Timer(0.02, lambda: signal.pthread_kill(threading.get_ident(), number))
    with stop_event() as stopping:
        assert not stopping.wait(0.01)
        sender.start()
        assert stopping.wait()
    assert signal.getsignal(number) is before
