"""Prometheus metrics and a health check over HTTP."""

import contextlib
import logging
import socket
import sys
import threading
import time
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from streamsc.checks import require
from streamsc.daemon.status import Status
from streamsc.errors import ConnectorError
from streamsc.estimators.stream import model_of
from streamsc.insight.summary import counted_shares
from streamsc.model.events import KINDS

logger = logging.getLogger("streamsc")

# The loop turns several times a second even when idle, and a large recluster takes seconds.
_STUCK_SECONDS = 30.0


def trouble(status: Status) -> str | None:
    """Why the run is unhealthy, if it is."""
    if time.monotonic() - status.ticked > _STUCK_SECONDS:
        return f"no progress for {_STUCK_SECONDS:.0f} seconds"
    troubles = [status.source.trouble, *(sink.trouble for sink in status.sinks)]
    if why := next(filter(None, troubles), None):
        return why
    if time.monotonic() - status.advanced > _STUCK_SECONDS:
        return f"rows are waiting, and none has been read for {_STUCK_SECONDS:.0f} seconds"
    return None


class _Collector:
    def __init__(self, status: Status) -> None:
        self._status = status
        self._core: Any = require("prometheus_client.core", "metrics")

    def collect(self) -> Iterator[Any]:
        status, summary = self._status, self._status.summary
        model = model_of(summary.model)
        age = status.checkpoint_time and time.time() - status.checkpoint_time
        counters = {
            "rows": ("Rows accepted by this process.", summary.rows),
            "rejects": ("Records set aside by this process.", summary.rejected),
            "lost": ("Records that were gone before they were read.", summary.lost),
            "reclusters": ("Reclusters in the model's life.", model.history.reclusters),
            "failed_reclusters": (
                "Those that failed, and changed nothing.",
                model.history.failures,
            ),
        }
        gauges = {
            "lag": ("Messages, or bytes of files, not yet read.", status.source.lag),
            "rows_learned": ("Rows learned in the model's life.", model.n_seen),
            "warming_up": ("1 until the dictionary is fixed.", model.is_warming_up),
            "drift": (
                "1 while the dictionary does not span the arrivals.",
                model.learner.has_drifted,
            ),
            "recluster_seconds": (
                "Time that the last recluster took.",
                model.history.recluster_seconds,
            ),
            "checkpoint_age_seconds": ("Time since the last checkpoint was written.", age),
        }
        for name, (text, value) in counters.items():
            yield self._core.CounterMetricFamily(f"streamsc_{name}", text, value)
        for name, (text, level) in gauges.items():
            if level is not None:
                yield self._core.GaugeMetricFamily(f"streamsc_{name}", text, float(level))
        sizes = self._core.GaugeMetricFamily(
            "streamsc_cluster_share", "Each cluster's share of the rows.", labels=["cluster"]
        )
        for cluster, share in counted_shares(model).items():
            sizes.add_metric([str(cluster)], share)
        events = self._core.CounterMetricFamily(
            "streamsc_events", "Events in the model's life.", labels=["kind"]
        )
        # Prometheus sees a counter's first step only if it was there at zero.
        for kind, count in (dict.fromkeys(KINDS, 0) | model.history.event_counts).items():
            events.add_metric([kind], count)
        yield from (sizes, events)


@contextlib.contextmanager
def serving(status: Status, host: str, port: int | None) -> Iterator[None]:
    """Answer /metrics and /health for as long as the block lasts."""
    if port is None:
        yield
        return
    prometheus: Any = require("prometheus_client", "metrics")
    registry = prometheus.CollectorRegistry()
    registry.register(_Collector(status))
    prometheus.ProcessCollector(registry=registry)

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            route, code, body = self.path.partition("?")[0], 404, b"try /metrics or /health\n"
            if route == "/metrics":
                code, body = 200, prometheus.generate_latest(registry)
            elif route == "/health":
                problem = trouble(status)
                code, body = 503 if problem else 200, f"{problem or 'ok'}\n".encode()
            self.send_response(code)
            self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            pass

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, request: Any, client_address: Any) -> None:
            """Probes often hang up early."""
            logger.debug("a request for metrics failed: %r", sys.exception())

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise ConnectorError(f"cannot serve metrics on {host}:{port}: {error.strerror}") from None
    threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
    logger.info("metrics at http://%s:%d/metrics", host, server.server_port)
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
