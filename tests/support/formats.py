"""Runs the frozen site of a stored format, with a phone whose address is the same on every machine."""

from carecue import DeliveryError, Notifier
from carecue.live.broker import free_port
from support.live import Live

PASSWORD = "made up for this test"


def run_site(frozen, folder, start, delivered=None):
    """`folder` holds the model, and any store. With no list for `delivered`, the phone cannot be reached."""

    class Pager(Notifier):
        name, schemes = "pager", ("pager",)

        def __init__(self, url):
            pass

        def send(self, delivery):
            if delivered is None:
                raise DeliveryError("it is switched off", wait=3600)
            delivered.append(delivery.record)

    port = free_port()
    text = f"broker: {{listen: '127.0.0.1:{port}'}}\n{(frozen / 'site.yaml').read_text()}"
    return Live(text, folder, port, start, plugins=[Pager])
