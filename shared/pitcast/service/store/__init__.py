"""The database: batches, jobs, tasks and results. Internal to the services; not a public API."""
