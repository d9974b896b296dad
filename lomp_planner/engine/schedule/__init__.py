"""Who does what and when, over travel times. docs/design/sites.md describes it."""
