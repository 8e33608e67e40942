"""The one engine behind every call: it takes arrays and a state, and gives results and a state."""
