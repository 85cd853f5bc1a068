"""What the controller decides. No sockets, threads or clock: time is an argument."""
