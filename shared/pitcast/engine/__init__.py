"""What a stage is, the graph of stages, and what both runners share. Internal."""

QUEUES = ("ingest", "classification", "growth", "markov", "entropy", "integrity", "report")
UNFINISHED = ("queued", "running")
# A table whose name starts with this passes between stages, and is gone when the job ends.
SCRATCH = "~"
SHARD_ROWS = 50_000
# Unlike shards, stretches learn from their own defects. So their size is no setting.
STRETCH_ROWS = 50_000
