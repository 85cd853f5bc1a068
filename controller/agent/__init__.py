"""The agent that runs beside a switch, and shapes its link ports with Linux traffic control."""
