"""Many searches at once: tables and summaries of distances."""
