"""Many fits at once, on any `concurrent.futures.Executor`."""
