"""The web page: served live by `server.serve`, or frozen into one file by `report.render`."""
