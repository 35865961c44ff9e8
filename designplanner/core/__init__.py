"""Cell summaries, moments, estimands, records and errors."""
