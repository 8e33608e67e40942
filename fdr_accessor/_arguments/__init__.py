"""The checked arguments of a call, which every entry point shares."""
