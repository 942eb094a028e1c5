"""The tensor renormalisation group on a square network: its tensors, gauge, schedule and moves."""
