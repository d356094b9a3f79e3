"""Runs the web server beside the service. If it cannot run, care goes on without it."""

from __future__ import annotations

import logging
import selectors
import socket
import ssl
import threading
from typing import TYPE_CHECKING, Any

from carecue.errors import InputError
from carecue.site.network import HostPort, WebTls

if TYPE_CHECKING:
    import uvicorn
    from starlette.types import ASGIApp

    from carecue.live.service import Service

log = logging.getLogger("carecue")
ANY_ADDRESS = ("0.0.0.0", "::")


def check_certificate(tls: WebTls) -> None:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(tls.cert_file, tls.key_file, password="")
    except OSError as error:
        raise InputError(f"web_tls: the certificate and key cannot be used ({error}). Both must be PEM.") from None


def listen(address: HostPort) -> socket.socket:
    listener = socket.create_server(address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET)
    # Connections inherit it. Without it, each reply waits 40 ms between its head and its body.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(address: HostPort, listener: socket.socket, tls: bool) -> str:
    host = socket.gethostname() if address.host in ANY_ADDRESS else address.host
    return f"{'https' if tls else 'http'}://{HostPort(host, listener.getsockname()[1])}"


def make_server(app: ASGIApp, tls: WebTls | None, most: int = 500) -> uvicorn.Server:
    import uvicorn

    from carecue.web.patience import Impatient

    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,  # answer links are secrets
        proxy_headers=False,
        server_header=False,
        lifespan="off",
        http=Impatient,
        ws="none",
        limit_concurrency=most,
        timeout_graceful_shutdown=1,
        ssl_certfile=tls.cert_file if tls else None,
        ssl_keyfile=tls.key_file if tls else None,
    )
    return uvicorn.Server(config)


class WebServer:
    """`url` is what answer links begin with, or None when there are no pages."""

    def __init__(self, service: Service) -> None:
        self._service, file = service, service.site.file
        self.url: str | None = None
        self._socket: socket.socket | None = None
        self._server: Any = None
        self._closing = False
        self._thread = threading.Thread(target=self._serve, name="carecue-web", daemon=True)
        equipment = service.engine.parts.equipment
        if file.web_tls:
            check_certificate(file.web_tls)
        if file.web:
            try:
                self._socket = listen(file.web)
            except OSError as error:
                log.error(
                    "The pages cannot be served at %s (%s). Choose another 'web' address.", file.web, error.strerror
                )
                if "web" in file.model_fields_set or file.public_url:
                    advice = "Alerts still go out, but with no buttons."
                    equipment.report("web", "The board cannot be served", str(file.web), advice)
                return
            self.port: int = self._socket.getsockname()[1]
            self.url = file.public_url or address_of(file.web, self._socket, bool(file.web_tls))
        elif service.site.fleet:  # whose door hands requests on
            self.url = f"{file.public_url}{service.site.prefix}"
        equipment.clear("web")

    def start(self) -> None:
        if self._socket:
            log.info("The board is at %s", self.url)
            self._thread.start()

    def close(self) -> None:
        self._closing = True
        if self._server:
            self._server.should_exit = True
        if self._thread.is_alive():
            self._thread.join(3)
        if self._socket:
            self._socket.close()

    def _serve(self) -> None:
        assert self._socket is not None
        # The framework takes a second and tens of megabytes to load, so it waits for the first visitor.
        with selectors.DefaultSelector() as selector:
            selector.register(self._socket, selectors.EVENT_READ)
            while not selector.select(0.2):
                if self._closing:
                    return
        from carecue.web.app import create_app

        self._server = make_server(create_app(self._service), self._service.site.file.web_tls or None)
        if not self._closing:
            self._server.run([self._socket])
