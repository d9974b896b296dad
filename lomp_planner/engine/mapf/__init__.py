"""Multi-agent path finding: paths without conflicts, between scheduled visits or to rest."""
