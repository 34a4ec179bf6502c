"""The one level loop, its direction policy, and the results that it gives."""
