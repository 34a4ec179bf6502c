"""Threads, buffers, memory limits, progress and safe file writes."""
