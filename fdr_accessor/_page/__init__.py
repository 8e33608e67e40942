"""One HTML page about a result, for someone who did not run the code."""
