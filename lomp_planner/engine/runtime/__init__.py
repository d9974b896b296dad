"""What the portfolio rests on: its findings, its memory and its threads."""
