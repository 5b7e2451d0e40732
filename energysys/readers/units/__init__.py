"""Units: what they mean, where a header states one, and converting to that of a parameter."""
