"""From the counts of an experiment to p-values, and from a threshold to a sample size."""
