import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx

from carecue import Delivery
from carecue_plugins.notifiers import ntfy as plugin


def test_alerts_sent_at_once_read_the_certificate_authorities_once(ntfy, monkeypatch):
    real, reads, second_reader = httpx.create_ssl_context, [], threading.Barrier(2)

    def read():
        reads.append(real())
        with suppress(threading.BrokenBarrierError):
            second_reader.wait(0.3)
        return reads[-1]

    monkeypatch.setattr(httpx, "create_ssl_context", read)
    plugin._read_authorities.cache_clear()
    alert = Delivery("Alex", "Alex called for help.", True, {})
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda topic: plugin.Ntfy(ntfy.url(topic)).send(alert), "abcd"))
    assert (len(reads), sorted(body["topic"] for body in ntfy.accepted)) == (1, list("abcd"))
