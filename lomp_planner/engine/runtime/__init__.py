"""The portfolio in which searches run side by side, and their memory."""
