"""An HTTP server on loopback that enforces a rate limit, and says when to come back."""

import collections
import contextlib
import http.server
import threading
import time

from flaky_server import answer


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        with server.lock:
            now = time.monotonic()
            server.arrivals.append((now, self.path))
            wait = server.served[0] + server.window - now if len(server.served) == server.served.maxlen else 0
            if wait > 0:
                server.refusals.append((now + wait, self.path))
            else:
                server.served.append(now)
        self.send_response(429 if wait > 0 else 200)
        self.send_header("Retry-After", repr(wait))
        self.end_headers()
        self.wfile.write(repr(answer(int(self.path[1:]))).encode())

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def limited_server(most, window=1.0):
    """It serves `most` requests in any `window` seconds. `refusals` has the time at which each was told to be back."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.socket.listen(64)
        server.lock, server.window = threading.Lock(), window
        server.served, server.arrivals, server.refusals = collections.deque(maxlen=most), [], []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
