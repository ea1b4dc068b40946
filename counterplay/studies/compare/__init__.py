"""Methods side by side, on rows that they were not fitted on."""
