"""The benchmarks behind docs/performance.md. Each comparison is taken side by side in one run."""
