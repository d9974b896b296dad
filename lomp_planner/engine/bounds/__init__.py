"""Proofs that no plan costs less than some figure."""
