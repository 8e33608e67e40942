"""What the public classes share: feeding a table, single tests, and looking ahead."""
