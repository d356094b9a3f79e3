"""Pushover, Telegram, SMS, e-mail and many more, through Apprise, with a link for answering."""

import logging

from carecue import Delivery, DeliveryError, Notifier


class Apprise(Notifier):
    name = "apprise"
    schemes = ("*",)

    def __init__(self, url: str) -> None:
        import apprise

        logging.getLogger("apprise").setLevel(logging.CRITICAL)  # its messages quote addresses
        service = apprise.Apprise.instantiate(url.strip())
        if service is None:
            raise ValueError("this is neither an ntfy address nor one that Apprise knows. Check its spelling.")
        self._name, self._room = str(service.service_name), int(service.body_maxlen)
        self._has_title = service.title_maxlen > 0
        self._apprise = apprise.Apprise([service])

    def send(self, delivery: Delivery) -> None:
        import apprise

        # An SMS is short, and would lose its link if Apprise cut the end off.
        tail = f"\n{delivery.link}" if delivery.link else ""
        text = delivery.text if self._has_title else f"{delivery.title}: {delivery.text}"
        parts = [text + tail] if len(text + tail) <= self._room else [text[: self._room], tail.strip()]
        kind = "info" if delivery.quiet else "failure" if delivery.urgent else "warning"
        for body in filter(None, parts):
            # Marked as plain text, so that Apprise escapes it for services that would read it as markup.
            title = delivery.title if self._has_title else ""
            if not self._apprise.notify(body, title, apprise.NotifyType(kind), body_format=apprise.NotifyFormat.TEXT):
                raise DeliveryError(f"{self._name} did not accept the message")


PLUGINS = [Apprise]
