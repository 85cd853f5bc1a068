"""Speed and quality measurements, each beside a baseline: `python -m benchmarks.NAME`."""
