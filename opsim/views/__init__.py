"""Console summaries, screens, plots and the report. They read records only."""
