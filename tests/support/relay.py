"""A TCP relay on loopback, to put between the service and a server and then cut."""

import socket
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit


class Relay:
    """`url` is the server's own, with the relay's address in it."""

    def __init__(self, url, usual_port):
        parts = urlsplit(url)
        self._target = parts.hostname, parts.port or usual_port
        self._listener, self._links = socket.create_server(("127.0.0.1", 0)), []
        login, at, _ = parts.netloc.rpartition("@")
        address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.url, self._up = parts._replace(netloc=f"{login}{at}{address}").geturl(), True
        self._flowing = threading.Event()
        self._flowing.set()
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cut()
        _close(self._listener)

    def cut(self):
        self._up = False
        while self._links:
            _close(self._links.pop())

    def freeze(self):
        """Connections stay open, and nothing passes."""
        self._flowing.clear()

    def restore(self):
        self._up = True
        self._flowing.set()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                if not self._up:
                    _close(near)
                    continue
                far = socket.create_connection(self._target)
                self._links += [near, far]
                for ends in ((near, far), (far, near)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=_pump, args=(*ends, self._flowing), daemon=True).start()


@contextmanager
def silent_host(host="127.0.0.1", port=0):
    """An address that takes connections, and never says a word."""
    with socket.create_server((host, port)) as listener:
        yield f"{host}:{listener.getsockname()[1]}"


def _pump(source, sink, flowing):
    with suppress(OSError):
        while chunk := source.recv(65536):
            flowing.wait()
            sink.sendall(chunk)
    _close(sink)


def _close(link):
    with suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)
    link.close()
