"""Seeded faults against real processes, and a judge of what they cost. See docs/performance.md."""
