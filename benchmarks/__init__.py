"""Quality, speed and memory beside the peers. docs/benchmarks.md describes the method."""
