"""A mock ntfy server on loopback, for the drills that kill its senders."""

import json
import threading
from collections.abc import Callable
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any


class _Server(ThreadingHTTPServer):
    request_queue_size = 512


def start_phones(stack: ExitStack, phoned: Callable[[dict[str, Any]], None]) -> int:
    """Gives its port."""

    class Ntfy(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            try:
                phoned(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                self.send_response(200)
                self.end_headers()
            except (OSError, TypeError, ValueError):  # the sender was killed part-way
                return

        def log_message(self, *_: object) -> None:
            return

    server = stack.enter_context(_Server(("127.0.0.1", 0), Ntfy))
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    stack.callback(server.shutdown)
    return server.server_port
