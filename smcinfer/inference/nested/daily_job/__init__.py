"""What a job that runs every day needs beyond the filter: revisions, its table and its briefing."""
