"""One-off jobs beside the work that recurs: multi-agent pickup and delivery (Ma et al. 2017)."""
