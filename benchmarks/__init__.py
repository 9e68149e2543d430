"""Speed, memory and calibration. Run `./run python -m benchmarks` from the project's root, on a quiet machine."""
