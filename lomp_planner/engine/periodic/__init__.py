"""The pattern search: plans in which robots trade places from one short period to the next."""
