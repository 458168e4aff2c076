"""A posterior's peaks: where they are, what divides them, and what each weighs."""
