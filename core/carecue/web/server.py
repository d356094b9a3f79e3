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
    from carecue.live.service import Service

log = logging.getLogger("carecue")
ANY_ADDRESS = ("0.0.0.0", "::")


def check_certificate(tls: WebTls) -> None:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(tls.cert_file, tls.key_file, password="")
    except OSError as error:
        raise InputError(f"web_tls: the certificate and key cannot be used ({error}). Both must be PEM.") from None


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
                family = socket.AF_INET6 if ":" in file.web.host else socket.AF_INET
                self._socket = socket.create_server(file.web, family=family)
                # Connections inherit it. Without it, each reply waits 40 ms between its head and its body.
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            except OSError as error:
                log.error(
                    "The pages cannot be served at %s (%s). Choose another 'web' address.", file.web, error.strerror
                )
                if "web" in file.model_fields_set or file.public_url:
                    advice = "Alerts still go out, but with no buttons."
                    equipment.report("web", "The board cannot be served", str(file.web), advice)
                return
            host = socket.gethostname() if file.web.host in ANY_ADDRESS else file.web.host
            self.port: int = self._socket.getsockname()[1]
            self.url = file.public_url or f"{'https' if file.web_tls else 'http'}://{HostPort(host, self.port)}"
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
        import uvicorn

        from carecue.web.app import create_app
        from carecue.web.patience import Impatient

        tls = self._service.site.file.web_tls
        config = uvicorn.Config(
            create_app(self._service),
            log_config=None,
            access_log=False,  # answer links are secrets
            proxy_headers=False,
            server_header=False,
            lifespan="off",
            http=Impatient,
            ws="none",
            limit_concurrency=500,
            timeout_graceful_shutdown=1,
            ssl_certfile=tls.cert_file if tls else None,
            ssl_keyfile=tls.key_file if tls else None,
        )
        self._server = uvicorn.Server(config)
        if not self._closing:
            self._server.run([self._socket])
