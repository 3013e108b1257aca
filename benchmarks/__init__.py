"""Speed and memory, measured against floors and targets. Run `python -m benchmarks`."""
