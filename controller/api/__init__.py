"""The gRPC edge: `server.serve`, `client.Client`, and `metrics.render` for Prometheus."""

import os

# gRPC would write every failed handshake to standard error, between the lines of our JSON log.
os.environ.setdefault("GRPC_VERBOSITY", "ERROR")
