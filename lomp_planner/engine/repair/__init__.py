"""Routes in time for teams that are too large to enumerate."""
