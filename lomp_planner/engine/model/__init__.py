"""A mission in the arrays that every bound and search reads."""
